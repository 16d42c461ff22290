"""Small tools that every part shares."""

from esagg._common._arguments import check_choice, check_count, checked_number, listing, suggestion
from esagg._common._cluster import dask_client, dask_map
from esagg._common._compiling import compiled
from esagg._common._dispatch import dispatched_on, version_of
from esagg._common._distances import squared_distances
from esagg._common._labels import by_first_appearance, column_order, cut_tree
from esagg._common._machine import BYTES_A_VARIABLE, available_threads, memory_at_hand, require_memory, within_memory
from esagg._common._names import as_read, file_stem, respellings
from esagg._common._record import WRITTEN, checksum, marks, read_record, unedited
from esagg._common._shipped import example_files, shipped, study_root
from esagg._common._writing import (
    FilePath,
    chosen_paths,
    files_in,
    replacing_file,
    replacing_files,
    require_free,
    require_whole,
    unused,
    write_json,
)
