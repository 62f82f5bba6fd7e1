"""The controller: a pure function from state, readings and time to a current and a reason."""
