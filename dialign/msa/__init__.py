"""From a family to an alignment: settings, the plan, the runs of the engine, placement, adding and pairs."""
