// The child's side of lua/sandbox/child.h.
#include "lua/sandbox/child.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/base/memory.h"
#include "core/base/priority.h"
#include "core/interface/outcome.h"

enum {
    SOCKET = STDIN_FILENO,
    NICENESS = 5
};

static const struct {
    unsigned resource;
    rlim_t limit;
} limits[] = {
    {RLIMIT_CORE, 0},       {RLIMIT_NPROC, 0},
// A sanitizer reserves terabytes of addresses, and opens files to write its report.
#if !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
    {RLIMIT_AS, 512 << 20}, {RLIMIT_NOFILE, 0}, {RLIMIT_FSIZE, 0},
#endif
};

void child_enter(void)
{
    struct stat status;
    if (fstat(SOCKET, &status) != 0 || !S_ISSOCK(status.st_mode)) {
        (void)fputs("chargehand: this command is only for the program's own use.\n", stderr);
        _exit(OUTCOME_REFUSED);
    }
    // main() has opened /dev/null for these.
    close(STDOUT_FILENO);
    close(STDERR_FILENO);
    // A parent that died before this is noticed at the first message.
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
    prctl(PR_SET_NAME, "chargehand-lua");
    priority_lower(NICENESS);
    // This fails only where a limit is lower already.
    for (size_t i = 0; i < COUNT_OF(limits); i++)
        setrlimit(limits[i].resource, &(struct rlimit){limits[i].limit, limits[i].limit});
}

static void receive_all(void *data, size_t size)
{
    for (size_t done = 0; done < size;) {
        const ssize_t count = recv(SOCKET, (char *)data + done, size - done, 0);
        if (count > 0)
            done += (size_t)count;
        else if (count == 0 || errno != EINTR)
            _exit(1);
    }
}

struct message child_receive(void)
{
    struct message_header header;
    receive_all(&header, sizeof header);
    const struct message message = {header.kind, header.size,
                                    memory_new((size_t)header.size + 1, 1)};
    receive_all(message.data, message.size);
    return message;
}

static size_t drop_sent(struct iovec *part, size_t count)
{
    const size_t dropped = count < part->iov_len ? count : part->iov_len;
    part->iov_base = (char *)part->iov_base + dropped;
    part->iov_len -= dropped;
    return count - dropped;
}

void child_send(uint32_t kind, const void *data, size_t size)
{
    // Together, so that the parent wakes once.
    struct message_header header = {kind, (uint32_t)size};
    struct iovec parts[] = {{&header, sizeof header}, {(void *)data, size}};
    while (parts[0].iov_len + parts[1].iov_len > 0) {
        const struct msghdr whole = {.msg_iov = parts, .msg_iovlen = COUNT_OF(parts)};
        const ssize_t count = sendmsg(SOCKET, &whole, MSG_NOSIGNAL);
        if (count > 0)
            drop_sent(&parts[1], drop_sent(&parts[0], (size_t)count));
        else if (errno != EINTR)
            _exit(1);
    }
}

void child_finish(uint32_t kind, const void *data, size_t size)
{
    child_send(kind, data, size);
    _exit(0);
}

void child_give_up(const struct problem *problem)
{
    child_finish(MESSAGE_PROBLEM, problem->text, strlen(problem->text));
}
