pkg_check_modules(cmocka REQUIRED IMPORTED_TARGET cmocka)

# Tests start the program themselves, so in a cross-build it needs a wrapper.
set(program $<TARGET_FILE:chargehand>)
if(CMAKE_CROSSCOMPILING_EMULATOR)
  list(JOIN CMAKE_CROSSCOMPILING_EMULATOR "' '" emulator)
  file(GENERATE OUTPUT chargehand CONTENT "#!/bin/sh\nexec env -i '${emulator}' '${program}' \"$@\"\n"
       FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE)
  set(program ${CMAKE_CURRENT_BINARY_DIR}/chargehand)
endif()

file(GLOB_RECURSE support_sources CONFIGURE_DEPENDS support/*.c)
add_library(test_support STATIC ${support_sources})
target_link_libraries(test_support PUBLIC app_layer PkgConfig::cmocka)
target_compile_definitions(test_support PUBLIC SOURCE_DIR="${PROJECT_SOURCE_DIR}"
                                               CHARGEHAND_PROGRAM="${program}")
target_link_options(test_support INTERFACE LINKER:--undefined=child_program)
add_dependencies(test_support chargehand)

# Each test_*.c under unit/ is one cmocka program.
file(GLOB_RECURSE unit_tests CONFIGURE_DEPENDS unit/test_*.c)
foreach(source IN LISTS unit_tests)
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE test_support)
  add_test(NAME ${name} COMMAND ${name})
  set_tests_properties(${name} PROPERTIES LABELS unit)
endforeach()
set_property(TEST test_high_cell APPEND PROPERTY LABELS slow) # left out under the sanitizers

# The target safety_coverage runs each test_safety_* on a copy of core/safety/ that counts.
file(GLOB safety_sources CONFIGURE_DEPENDS ../core/safety/*.c)
list(FILTER unit_tests INCLUDE REGEX "/test_safety_[^/]*$")
add_custom_target(safety_coverage)
add_library(counted_safety OBJECT EXCLUDE_FROM_ALL ${safety_sources})
target_compile_options(counted_safety PRIVATE -O0 --coverage)
target_link_options(counted_safety INTERFACE --coverage)
set_target_properties(counted_safety PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
foreach(source IN LISTS unit_tests)
  get_filename_component(name ${source} NAME_WE)
  add_executable(counted_${name} EXCLUDE_FROM_ALL ${source})
  target_link_libraries(counted_${name} PRIVATE counted_safety test_support)
  set_target_properties(counted_${name} PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
  add_custom_command(TARGET safety_coverage POST_BUILD COMMAND counted_${name})
endforeach()

# What follows starts processes by the thousand, or needs a kernel or Clang.
if(CMAKE_CROSSCOMPILING)
  return()
endif()

# campaign/ is a library that runs whole charges and stations under checkers, the program that feeds it seeds,
# and cmocka programs.
file(GLOB_RECURSE trial_sources CONFIGURE_DEPENDS campaign/*.c)
file(GLOB_RECURSE trial_tests CONFIGURE_DEPENDS campaign/test_*.c)
list(FILTER trial_sources EXCLUDE REGEX "/(main|child_main|test_[^/]*)\\.c$")
add_library(trials STATIC ${trial_sources})
target_link_libraries(trials PUBLIC test_support)
add_executable(campaign_child campaign/child_main.c)
target_link_libraries(campaign_child PRIVATE lua_layer)
target_compile_definitions(trials PRIVATE CAMPAIGN_CHILD="$<TARGET_FILE:campaign_child>")
add_dependencies(trials campaign_child)
foreach(source IN LISTS trial_tests)
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE trials)
  add_test(NAME ${name} COMMAND ${name})
endforeach()
add_executable(campaign campaign/main.c)
target_link_libraries(campaign PRIVATE trials)
if(CHARGEHAND_SANITIZE)
  add_test(NAME campaign COMMAND campaign --count 100)
else()
  add_test(NAME campaign COMMAND campaign --count 1000)
endif()

# Each kernel/test_*.c is a cmocka program too, which kernel/test_programs.py runs under QEMU.
file(GLOB kernel_sources CONFIGURE_DEPENDS kernel/test_*.c)
add_custom_target(kernel_tests DEPENDS chargehand)
foreach(source IN LISTS kernel_sources)
  get_filename_component(name ${source} NAME_WE)
  add_executable(kernel_${name} EXCLUDE_FROM_ALL ${source})
  target_link_libraries(kernel_${name} PRIVATE test_support)
  add_dependencies(kernel_tests kernel_${name})
endforeach()

# Each fuzz/*.c is a libFuzzer target. Other builds only compile them.
file(GLOB fuzz_sources CONFIGURE_DEPENDS fuzz/*.c)
foreach(source IN LISTS fuzz_sources)
  get_filename_component(name ${source} NAME_WE)
  if(CHARGEHAND_SANITIZE MATCHES fuzzer)
    add_executable(${name} ${source})
    target_link_options(${name} PRIVATE -fsanitize=fuzzer)
  else()
    add_library(${name} OBJECT ${source})
  endif()
  target_link_libraries(${name} PRIVATE test_support)
endforeach()
