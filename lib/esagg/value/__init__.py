"""Investment choices, grouped by the components of their value (Pöstges and Weber 2021)."""

from esagg.value._clusters import Clusters, attributes, cluster_choices, site_map
from esagg.value._components import COMPONENTS, components
from esagg.value._fleet import nearest_types

__all__ = ["COMPONENTS", "Clusters", "attributes", "cluster_choices", "components", "nearest_types", "site_map"]
