#include "core/base/priority.h"

#include <sys/resource.h>
#include <unistd.h>

void priority_lower(int niceness)
{
    const int first = getpriority(PRIO_PROCESS, (id_t)getpid());
    (void)setpriority(PRIO_PROCESS, (id_t)gettid(), (first > 0 ? first : 0) + niceness);
}
