/* Makes every journal seem to be on a read-only disk. Permissions cannot do that, since tests may run as root. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <linux/fcntl.h>
#include <string.h>

static int is_refused(const char *path) {
  if (!strstr(path, "/orbitest/journal/")) return 0;
  errno = EROFS;
  return 1;
}

int unlink(const char *path) {
  int (*next)(const char *) = (int (*)(const char *))dlsym(RTLD_NEXT, "unlink");
  return is_refused(path) ? -1 : next(path);
}

int open64(const char *path, int flags, ...) {
  int (*next)(const char *, int, ...) = (int (*)(const char *, int, ...))dlsym(RTLD_NEXT, "open64");
  return (flags & O_CREAT) && is_refused(path) ? -1 : next(path, flags, 0666);
}
