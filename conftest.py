def pytest_collectstart(collector):
    """nbval compares what a reader sees. The results that are left for scrapbook are unseen, and have every digit."""
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += ("application/scrapbook.scrap.json+json",)
