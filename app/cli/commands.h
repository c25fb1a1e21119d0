// The program's commands. Each gets its own name as `argv[0]`, and returns the exit code.
#pragma once

// Charging.
int command_run(int argc, char **argv);
int command_check(int argc, char **argv);
int command_profiles(int argc, char **argv);
int command_bms(int argc, char **argv);

// A station.
int command_serve(int argc, char **argv);
int command_status(int argc, char **argv);
int command_start(int argc, char **argv);
int command_pause(int argc, char **argv);
int command_resume(int argc, char **argv);
int command_stop(int argc, char **argv);
int command_estop(int argc, char **argv);
int command_reset(int argc, char **argv);

// Supplies.
int command_emulate(int argc, char **argv);
int command_probe(int argc, char **argv);
int command_supply(int argc, char **argv);

// Review.
int command_sessions(int argc, char **argv);
int command_show(int argc, char **argv);
int command_report(int argc, char **argv);
int command_history(int argc, char **argv);
int command_export(int argc, char **argv);
int command_note(int argc, char **argv);
int command_backup(int argc, char **argv);
int command_prune(int argc, char **argv);

// The program's own child processes.
int command_guardian(int argc, char **argv);
