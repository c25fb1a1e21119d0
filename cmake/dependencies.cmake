# Finds what a build needs, and names at once all that is missing. docs/install.md lists the same.
find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)

set(missing "")
foreach(package IN ITEMS libuv sqlite3 jansson libserialport libgpiod libsocketcan libmicrohttpd
                         libmosquitto)
  pkg_check_modules(${package} IMPORTED_TARGET ${package})
  if(NOT ${package}_FOUND)
    list(APPEND missing ${package})
  endif()
endforeach()

# Each distribution has its own name for it.
pkg_search_module(lua5.4 IMPORTED_TARGET lua5.4 lua-5.4 lua54 lua)
if(NOT lua5.4_FOUND OR NOT lua5.4_VERSION MATCHES "^5\\.4")
  unset(lua5.4_FOUND CACHE) # so that the next run looks again
  list(APPEND missing "Lua 5.4")
endif()

# Debian's package, or npm's.
set(npm_dygraphs ${PROJECT_SOURCE_DIR}/build/node_modules/dygraphs)
find_file(DYGRAPHS dygraph.min.js PATHS /usr/share/javascript/dygraphs ${npm_dygraphs}/dist)
find_file(DYGRAPHS_LICENCE NAMES copyright LICENSE.txt
          PATHS /usr/share/doc/libjs-dygraphs ${npm_dygraphs} NO_DEFAULT_PATH)
if(NOT DYGRAPHS OR NOT DYGRAPHS_LICENCE)
  list(APPEND missing "dygraphs (`npm install --prefix build dygraphs@2` gets it)")
endif()

if(missing)
  list(JOIN missing ", " missing)
  message(FATAL_ERROR "These were not found: ${missing}. Install each with its development files. "
                      "See docs/install.md.")
endif()

# The program embeds the licence under one name, whatever its file is called.
set(dygraphs_copyright ${PROJECT_BINARY_DIR}/dygraphs/copyright)
configure_file(${DYGRAPHS_LICENCE} ${dygraphs_copyright} COPYONLY)
