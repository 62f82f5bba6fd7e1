from ocs_agent.cli import main

raise SystemExit(main())
