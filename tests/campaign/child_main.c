// The program's Lua processes and nothing else of it. Loading the libraries that the rest needs
// would take longer than a trial does.
#include <string.h>

#include "lua/api/runner.h"
#include "lua/config/data_file.h"
#include "lua/script/script_messages.h"

int main(int argc, char **argv)
{
    if (argc > 1 && strcmp(argv[1], SCRIPT_COMMAND) == 0)
        runner_main(argc - 1, argv + 1);
    return data_file_child(argc - 1, argv + 1);
}
