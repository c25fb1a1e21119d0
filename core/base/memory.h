// Allocation, which happens while setting up and not while judging readings.
#pragma once

#include <stddef.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define CONTAINER_OF(pointer, type, member) \
    ((type *)(void *)((char *)(pointer)-offsetof(type, member)))

// Zeroed memory, to be given to free(). These end the process when there is none, which the
// guardian treats as it does any other death.
__attribute__((returns_nonnull)) void *memory_new(size_t count, size_t size);
// As realloc(): what is added is not zeroed.
__attribute__((returns_nonnull)) void *memory_resize(void *memory, size_t count, size_t size);
__attribute__((returns_nonnull)) char *memory_copy_text(const char *text);
