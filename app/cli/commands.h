// The program's commands. Each gets its own name as `argv[0]`, and returns the exit code.
#pragma once

// Charging.
int cli_run(int argc, char **argv);
int cli_check(int argc, char **argv);
int cli_profiles(int argc, char **argv);
int cli_bms(int argc, char **argv);

// A station.
int cli_serve(int argc, char **argv);
int cli_status(int argc, char **argv);
int cli_start(int argc, char **argv);
int cli_pause(int argc, char **argv);
int cli_resume(int argc, char **argv);
int cli_stop(int argc, char **argv);
int cli_estop(int argc, char **argv);
int cli_reset(int argc, char **argv);

// Supplies.
int cli_emulate(int argc, char **argv);
int cli_probe(int argc, char **argv);
int cli_supply(int argc, char **argv);
int cli_commission(int argc, char **argv);

// Review.
int cli_sessions(int argc, char **argv);
int cli_show(int argc, char **argv);
int cli_report(int argc, char **argv);
int cli_history(int argc, char **argv);
int cli_export(int argc, char **argv);
int cli_note(int argc, char **argv);
int cli_backup(int argc, char **argv);
int cli_prune(int argc, char **argv);
