#include "tests/support/failing_disk.h"

#include <limits.h>
#include <sqlite3.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "core/base/memory.h"

struct failing_disk {
    sqlite3_vfs vfs;
    sqlite3_vfs *real;
    atomic_long countdown; // the operation that takes it to 0 fails
    atomic_int fault;
    atomic_bool has_failed;
    atomic_long syncs;
};

// It follows the real file in memory. The real file's methods become a copy, with three replaced.
struct interposer {
    sqlite3_io_methods methods;
    const sqlite3_io_methods *real;
    struct failing_disk *disk;
};

static const struct interposer *interposer_of(const sqlite3_file *file)
{
    return (const struct interposer *)file->pMethods;
}

// SQLITE_OK, or how this operation fails.
static int operate(const sqlite3_file *file, int error)
{
    struct failing_disk *disk = interposer_of(file)->disk;
    const long left = --disk->countdown;
    if (left > 0 || (left < 0 && disk->fault == DISK_FAILS_ONCE))
        return SQLITE_OK;
    disk->has_failed = true;
    return disk->fault == DISK_FILLS_UP ? SQLITE_FULL : error;
}

static int write_file(sqlite3_file *file, const void *bytes, int size, sqlite3_int64 offset)
{
    const int code = operate(file, SQLITE_IOERR_WRITE);
    return code ? code : interposer_of(file)->real->xWrite(file, bytes, size, offset);
}

static int truncate_file(sqlite3_file *file, sqlite3_int64 size)
{
    const int code = operate(file, SQLITE_IOERR_TRUNCATE);
    return code ? code : interposer_of(file)->real->xTruncate(file, size);
}

// The real sync is left out: no test cuts the power, and a sweep would spend its time there.
static int sync_file(sqlite3_file *file, int flags)
{
    (void)flags;
    interposer_of(file)->disk->syncs++;
    return operate(file, SQLITE_IOERR_FSYNC);
}

static int open_file(sqlite3_vfs *vfs, const char *name, sqlite3_file *file, int flags, int *got)
{
    struct failing_disk *disk = CONTAINER_OF(vfs, struct failing_disk, vfs);
    const int code = disk->real->xOpen(disk->real, name, file, flags, got);
    if (code != SQLITE_OK)
        return code;
    struct interposer *interposer = (void *)((char *)file + disk->real->szOsFile);
    *interposer = (struct interposer){*file->pMethods, file->pMethods, disk};
    interposer->methods.xWrite = write_file;
    interposer->methods.xTruncate = truncate_file;
    interposer->methods.xSync = sync_file;
    file->pMethods = &interposer->methods;
    return SQLITE_OK;
}

struct failing_disk *failing_disk_new(void)
{
    struct failing_disk *disk = memory_new(1, sizeof *disk);
    disk->real = sqlite3_vfs_find(NULL);
    disk->vfs = *disk->real;
    disk->vfs.zName = "failing";
    disk->vfs.szOsFile += (int)sizeof(struct interposer);
    disk->vfs.xOpen = open_file;
    failing_disk_mend(disk);
    sqlite3_vfs_register(&disk->vfs, true);
    return disk;
}

void failing_disk_free(struct failing_disk *disk)
{
    sqlite3_vfs_unregister(&disk->vfs);
    sqlite3_vfs_register(disk->real, true);
    free(disk);
}

void failing_disk_fail(struct failing_disk *disk, long nth, enum disk_fault fault)
{
    disk->has_failed = false;
    disk->fault = fault;
    disk->countdown = nth;
}

void failing_disk_mend(struct failing_disk *disk)
{
    disk->countdown = LONG_MAX;
}

bool failing_disk_has_failed(const struct failing_disk *disk)
{
    return disk->has_failed;
}

long failing_disk_syncs(const struct failing_disk *disk)
{
    return disk->syncs;
}
