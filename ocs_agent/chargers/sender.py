"""The pace of resends, under the name by which the test bench imports it."""

from ocs_agent.chargers.registers.sender import LONGEST_RESEND_S, RETELL_S

__all__ = ["LONGEST_RESEND_S", "RETELL_S"]
