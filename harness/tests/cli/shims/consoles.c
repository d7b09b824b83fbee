/* Puts the file `consoles` in the current folder in place of the kernel's list of its consoles. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <string.h>

int open64(const char *path, int flags, ...) {
  int (*next)(const char *, int, ...) = (int (*)(const char *, int, ...))dlsym(RTLD_NEXT, "open64");
  return next(strcmp(path, "/proc/consoles") == 0 ? "consoles" : path, flags, 0666);
}
