// Comes before tests/support/child_program.c in the link, and so takes its place.
#include "lua/sandbox/child.h"

const char child_program[] = CAMPAIGN_CHILD;
