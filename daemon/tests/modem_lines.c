/* Gives a pseudo-terminal the modem lines that it lacks, when loaded with LD_PRELOAD.
 *
 * Each change of RTS or DTR adds a line to $MODEM_LINES/outputs. As on Linux, opening the port raises
 * both. CTS and DCD are high while a file of that name is in the folder. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

static int outputs;

static const char *in_folder(char *path, const char *name) {
    sprintf(path, "%s/%s", getenv("MODEM_LINES"), name);
    return path;
}

static void set_outputs(int lines) {
    char path[4096];
    FILE *log = fopen(in_folder(path, "outputs"), "a");
    outputs = lines;
    fprintf(log, "%c%c\n", lines & TIOCM_RTS ? 'R' : '-', lines & TIOCM_DTR ? 'D' : '-');
    fclose(log);
}

int open64(const char *path, int flags, int mode) {
    int (*real)(const char *, int, int) = dlsym(RTLD_NEXT, "open64");
    int port = real(path, flags, mode);
    if (port >= 0 && strncmp(path, "/dev/pts/", strlen("/dev/pts/")) == 0) {
        set_outputs(TIOCM_RTS | TIOCM_DTR);
    }
    return port;
}

int ioctl(int port, unsigned long request, ...) {
    int (*real)(int, unsigned long, void *) = dlsym(RTLD_NEXT, "ioctl");
    char path[4096];
    va_list arguments;
    va_start(arguments, request);
    int *lines = va_arg(arguments, int *);
    va_end(arguments);

    if (request != TIOCMBIS && request != TIOCMBIC && request != TIOCMGET && request != TIOCMSET) {
        return real(port, request, lines);
    } else if (!isatty(port)) {
        errno = EIO;
        return -1;
    } else if (request == TIOCMGET) {
        *lines = outputs | (access(in_folder(path, "cts"), F_OK) ? 0 : TIOCM_CTS) |
                 (access(in_folder(path, "dcd"), F_OK) ? 0 : TIOCM_CAR);
    } else if (request == TIOCMSET) {
        set_outputs(*lines & (TIOCM_RTS | TIOCM_DTR));
    } else {
        set_outputs(request == TIOCMBIS ? outputs | *lines : outputs & ~*lines);
    }
    return 0;
}
