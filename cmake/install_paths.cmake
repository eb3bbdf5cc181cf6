# Chooses a prefix, and a folder in it, that GNU Radio's Python and GRC search with no set-up.

# The folder for Python packages under a prefix, and whether Python and GRC both look in that prefix.
function(probe_prefix prefix python_dir searched)
    ask_python(answer [[
import site, sys
from pathlib import Path
from gnuradio import gr

prefix = Path(sys.argv[1])
sites = [Path(path) for path in [*site.getsitepackages(), site.getusersitepackages()] if path]
own = [path.relative_to(prefix) for path in sites if path.parents[2] == prefix]
grc = ":".join(gr.prefs().get_string("grc", f"{kind}_blocks_path", "") for kind in ("global", "local"))
searched = own and str(prefix / "share/gnuradio/grc/blocks") in grc.split(":")
folder = own[0] if own else "lib/python%d.%d/site-packages" % sys.version_info[:2]
print(folder, bool(searched), sep=chr(59))
]] "${prefix}")
    list(GET answer 0 folder)
    list(GET answer 1 is_searched)
    set(${python_dir} ${folder} PARENT_SCOPE)
    set(${searched} ${is_searched} PARENT_SCOPE)
endfunction()

probe_prefix("${CMAKE_INSTALL_PREFIX}" python_dir searched)
if(NOT searched AND CMAKE_INSTALL_PREFIX_INITIALIZED_TO_DEFAULT)
    set_property(CACHE CMAKE_INSTALL_PREFIX PROPERTY VALUE "${gnuradio_prefix}")
    probe_prefix("${CMAKE_INSTALL_PREFIX}" python_dir searched)
endif()
include(GNUInstallDirs)
set(grc_dir ${CMAKE_INSTALL_DATADIR}/gnuradio/grc/blocks)

message(STATUS "Installing to ${CMAKE_INSTALL_PREFIX}, with Python packages in ${python_dir}")
if(NOT searched)
    message(WARNING "Python or GRC does not search ${CMAKE_INSTALL_PREFIX}. After installing, set\n"
        "  PYTHONPATH=${CMAKE_INSTALL_PREFIX}/${python_dir}\n"
        "  GRC_BLOCKS_PATH=${CMAKE_INSTALL_PREFIX}/${grc_dir}")
endif()
