from esagg.cli import main

raise SystemExit(main())
