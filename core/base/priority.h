// Keeps other work out of the control loop's way.
#pragma once

// Makes the calling thread nicer than its process's first thread by `niceness`, counted from 0 at
// the least: a raised priority, such as the service's, is for the loop alone. It may be repeated.
void priority_lower(int niceness);
