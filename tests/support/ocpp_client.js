// A charger on ocpp-rpc, whose framing and schemas are not ours. Usage: node ocpp_client.js PORT ID PASSWORD CLOCK
// It prints a line of JSON for each event, and unplugs when it reads a line.
const { RPCClient } = require("ocpp-rpc");

const [port, identity, password, clock] = process.argv.slice(2);
const [startS, originS, speed] = clock.split(",").map(Number);
const client = new RPCClient({
  endpoint: `ws://127.0.0.1:${port}`,
  identity,
  password,
  protocols: ["ocpp1.6"],
  strictMode: true,
});
const print = (event) => console.log(JSON.stringify(event));
const now = () => new Date(1000 * startS + (Date.now() - 1000 * originS) * speed).toISOString();
let status = "Preparing", limit = 32, wattHours = 1000, transactionId;

const tell = () => client.call("StatusNotification", { connectorId: 1, errorCode: "NoError", status });
const sample = () => {
  const watts = status === "Charging" ? limit * 690 : 0;
  const sampledValue = [{ value: `${wattHours}` }, { value: `${watts}`, measurand: "Power.Active.Import" }];
  return client.call("MeterValues", { connectorId: 1, transactionId, meterValue: [{ timestamp: now(), sampledValue }] });
};
const follow = async () => {
  if (transactionId === undefined) return;
  wattHours += status === "Charging" ? 250 : 0;
  status = limit ? "Charging" : "SuspendedEVSE";
  await tell();
  await sample();
  print({ status, limit });
};
const start = async (idTag) => {
  await client.call("Authorize", { idTag });
  ({ transactionId } = await client.call("StartTransaction", { connectorId: 1, idTag, meterStart: wattHours, timestamp: now() }));
  await follow();
};
const accept = (action, then) =>
  client.handle(action, ({ params }) => {
    print({ action });
    setImmediate(() => then(params));
    return { status: "Accepted" };
  });

for (const event of ["strictValidationFailure", "badMessage"]) {
  client.on(event, ({ error }) => print({ failure: `${event}: ${error}` }));
}
client.handle("GetConfiguration", () => ({
  configurationKey: [{ key: "MeterValueSampleInterval", readonly: false, value: "900" }],
}));
accept("ChangeConfiguration", () => {});
accept("ClearChargingProfile", () => {});
accept("TriggerMessage", ({ requestedMessage }) => ({ StatusNotification: tell, MeterValues: sample })[requestedMessage]?.());
accept("RemoteStartTransaction", ({ idTag }) => start(idTag));
accept("SetChargingProfile", ({ csChargingProfiles }) => {
  limit = csChargingProfiles.chargingSchedule.chargingSchedulePeriod[0].limit;
  return follow();
});

process.stdin.once("data", async () => {
  await client.call("StopTransaction", { transactionId, meterStop: wattHours, timestamp: now(), reason: "EVDisconnected" });
  [status, transactionId] = ["Available", undefined];
  await tell();
});
client.connect().then(async () => {
  await client.call("BootNotification", { chargePointVendor: "Independent", chargePointModel: "ocpp-rpc" });
  await client.call("Heartbeat", {});
  await client.call("DataTransfer", { vendorId: "Independent" });
});
