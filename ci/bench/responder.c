// usage: responder LINK
// Stands in for an LK204-25 that takes no time: it makes a pseudo-terminal at LINK, and answers the two identity queries.
#define _DEFAULT_SOURCE
#include <pty.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { PREFIX = 0xFE, READ_VERSION = 0x36, READ_TYPE = 0x37, VERSION = 0x57, TYPE = 0x09 };

static void require(bool holds, const char *what) {
  if (!holds) {
    perror(what);
    exit(EXIT_FAILURE);
  }
}

int main(int argc, char **argv) {
  if (argc != 2) {
    fputs("usage: responder LINK\n", stderr);
    return EXIT_FAILURE;
  }
  struct termios raw = {.c_cflag = CREAD};
  cfmakeraw(&raw);
  cfsetspeed(&raw, B19200);
  // The host's end is never closed, or a read would fail whenever no host has the port open.
  int module_end, host_end;
  require(openpty(&module_end, &host_end, NULL, &raw, NULL) == 0, "openpty");
  require(symlink(ttyname(host_end), argv[1]) == 0, argv[1]);

  bool in_command = false;
  for (;;) {
    unsigned char received[512], replies[sizeof received];
    ssize_t length = read(module_end, received, sizeof received);
    require(length > 0, "read");
    ssize_t replied = 0;
    for (ssize_t at = 0; at < length; at++) {
      if (in_command && received[at] == READ_VERSION) replies[replied++] = VERSION;
      if (in_command && received[at] == READ_TYPE) replies[replied++] = TYPE;
      in_command = received[at] == PREFIX;
    }
    require(replied == 0 || write(module_end, replies, replied) == replied, "write");
  }
}
