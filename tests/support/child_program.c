// A test program has no hidden commands, so its children are the real program.
#include "lua/sandbox/child.h"

const char child_program[] = CHARGEHAND_PROGRAM;
