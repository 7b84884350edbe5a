/* Preloaded, this makes every lock fail with the error in LOCK_ERRNO, as some network file systems do. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

static int fail(void) {
    errno = atoi(getenv("LOCK_ERRNO"));
    return -1;
}

int flock(int handle, int operation) { return fail(); }

int fcntl(int handle, int command, ...) {
    va_list rest;
    va_start(rest, command);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    if (command == F_GETLK || command == F_SETLK || command == F_SETLKW) return fail();
    return syscall(SYS_fcntl, handle, command, argument);
}

int fcntl64(int handle, int command, ...) __attribute__((alias("fcntl")));
