// The guardian process. It is small and waits. When the controller dies or its heartbeat stops, it
// makes sure that the controller cannot come back, and runs the failsafe.
#pragma once

// The hidden command `guardian`.
int guardian_main(int argc, char **argv);
