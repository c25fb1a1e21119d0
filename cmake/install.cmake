# What `cmake --install` puts under a prefix. The program reads none of these files, so it runs
# wherever it is moved.
include(GNUInstallDirs)
set(data ${CMAKE_INSTALL_DATADIR})
set(docs ${CMAKE_INSTALL_DOCDIR})

install(TARGETS chargehand)
install(DIRECTORY profiles lua/stubs DESTINATION ${data}/chargehand)
install(DIRECTORY docs examples DESTINATION ${docs})
install(FILES README.md DESTINATION ${docs} OPTIONAL)
install(FILES packaging/completion.bash
        DESTINATION ${data}/bash-completion/completions RENAME chargehand)
install(FILES packaging/chargehand.sysusers DESTINATION lib/sysusers.d RENAME chargehand.conf)
install(FILES packaging/chargehand.rules DESTINATION lib/udev/rules.d RENAME 60-chargehand.rules)

# The manual links to ../profiles.
set(staged ${PROJECT_BINARY_DIR}/packaging)
file(MAKE_DIRECTORY ${staged})
file(RELATIVE_PATH profiles ${CMAKE_INSTALL_FULL_DOCDIR}
     ${CMAKE_INSTALL_FULL_DATADIR}/chargehand/profiles)
file(CREATE_LINK ${profiles} ${staged}/profiles SYMBOLIC)
install(FILES ${staged}/profiles DESTINATION ${docs})

file(READ LICENSE licence)
file(READ ${DYGRAPHS_LICENCE} dygraphs_licence)
file(WRITE ${staged}/copyright "${licence}\nThe program embeds dygraphs, under these terms."
                               "\n\n${dygraphs_licence}")
install(FILES ${staged}/copyright DESTINATION ${docs})

# The unit and the man page name the prefix, which is known only while installing.
install(CODE "
  set(source [[${PROJECT_SOURCE_DIR}]])
  set(staged [[${staged}]])
  set(PROGRAM [[${CMAKE_INSTALL_BINDIR}/chargehand]])
  set(docs [[${docs}]])
  set(emulator [[${CMAKE_CROSSCOMPILING_EMULATOR}]])
  set(built [[$<TARGET_FILE:chargehand>]])")
install(CODE [[
  cmake_path(ABSOLUTE_PATH CMAKE_INSTALL_PREFIX OUTPUT_VARIABLE prefix)
  cmake_path(ABSOLUTE_PATH PROGRAM BASE_DIRECTORY "${prefix}")
  cmake_path(ABSOLUTE_PATH docs BASE_DIRECTORY "${prefix}")
  configure_file("${source}/packaging/chargehand.service.in" "${staged}/chargehand.service" @ONLY)
  execute_process(COMMAND "${source}/packaging/man-page.sh" "${docs}" ${emulator} "${built}"
                  OUTPUT_FILE "${staged}/chargehand.1" RESULT_VARIABLE failed)
  if(failed)
    file(REMOVE "${staged}/chargehand.1")
    message(WARNING "No man page: the program does not run here. "
                    "For a cross-build, set CMAKE_CROSSCOMPILING_EMULATOR.")
  endif()]])
install(FILES ${staged}/chargehand.service DESTINATION lib/systemd/system)
install(FILES ${staged}/chargehand.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1 OPTIONAL)
