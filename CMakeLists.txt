cmake_minimum_required(VERSION 3.25)
project(chargehand VERSION 0.1.0 LANGUAGES C)

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE RelWithDebInfo)
endif()

set(CHARGEHAND_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")
if(CHARGEHAND_SANITIZE)
  add_compile_options(-fsanitize=${CHARGEHAND_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer -O1 -g1)
  add_link_options(-fsanitize=${CHARGEHAND_SANITIZE})
endif()

add_compile_options(-Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes -Wvla)
option(CHARGEHAND_WERROR "Make warnings errors, as ./dev does" OFF)
if(CHARGEHAND_WERROR)
  add_compile_options(-Werror)
endif()
add_compile_definitions(_GNU_SOURCE CHARGEHAND_VERSION="${PROJECT_VERSION}")
if(CMAKE_SIZEOF_VOID_P EQUAL 4)
  add_compile_definitions(_FILE_OFFSET_BITS=64) # a log may pass 2 GB
endif()
include_directories(${PROJECT_SOURCE_DIR})

include(cmake/dependencies.cmake)
include(cmake/embed.cmake)

# A layer is a library of every source file in its folder. tests/program/project/test_layering.py checks who may
# include whom.
function(add_layer name)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${name}/*.c)
  list(FILTER sources EXCLUDE REGEX "/app/main\\.c$")
  add_library(${name}_layer STATIC ${sources})
  target_link_libraries(${name}_layer PUBLIC ${ARGN})
endfunction()

add_layer(core PkgConfig::libuv Threads::Threads m)
add_layer(drivers core_layer PkgConfig::libserialport PkgConfig::libgpiod PkgConfig::libsocketcan)
string(REGEX MATCH "^[0-9]+" libgpiod_major ${libgpiod_VERSION})
set_source_files_properties(drivers/io/libgpiod.c PROPERTIES COMPILE_DEFINITIONS
                                                             LIBGPIOD_MAJOR=${libgpiod_major})
add_layer(lua core_layer PkgConfig::lua5.4 PkgConfig::jansson)
file(GLOB stock_profiles CONFIGURE_DEPENDS profiles/*.lua)
list(FILTER stock_profiles EXCLUDE REGEX "/chemistries\\.lua$")
embed(lua_layer stock_profiles ${stock_profiles})
file(GLOB stock_modules CONFIGURE_DEPENDS profiles/stock/*.lua)
embed(lua_layer stock_modules ${stock_modules})
embed(lua_layer chemistry_presets ${PROJECT_SOURCE_DIR}/profiles/chemistries.lua)
add_layer(db core_layer PkgConfig::sqlite3 PkgConfig::jansson)
file(GLOB log_migrations CONFIGURE_DEPENDS db/migrations/*.sql)
embed(db_layer log_migrations ${log_migrations})
embed(db_layer history_query ${PROJECT_SOURCE_DIR}/db/read/history.sql)
file(GLOB report_files CONFIGURE_DEPENDS db/report/*.html db/report/*.css db/report/*.js)
embed(db_layer report_files ${report_files} ${DYGRAPHS} ${dygraphs_copyright})
add_layer(app drivers_layer lua_layer db_layer ${CMAKE_DL_LIBS})
# These two are not linked: see app/common/dynlib.h.
target_include_directories(app_layer SYSTEM PUBLIC ${libmicrohttpd_INCLUDE_DIRS}
                                                   ${libmosquitto_INCLUDE_DIRS})
file(GLOB page_files CONFIGURE_DEPENDS app/web/page/*.html app/web/page/*.css app/web/page/*.js
     app/web/page/*.svg)
embed(app_layer page_files ${page_files})

add_executable(chargehand app/main.c)
target_link_libraries(chargehand PRIVATE app_layer)
include(cmake/install.cmake)

pkg_check_modules(cmocka QUIET cmocka)
option(BUILD_TESTING "Build the tests, which need cmocka" ${cmocka_FOUND})
include(CTest)
if(BUILD_TESTING)
  add_subdirectory(tests)
endif()
