// usage: floor PORT CASES
// The least that a program can do to make the round trips of CASES one-query cases: the query, then the closing probe.
#define _DEFAULT_SOURCE
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <termios.h>
#include <unistd.h>

static void require(bool holds, const char *what) {
  if (!holds) {
    fprintf(stderr, "floor: %s\n", what);
    exit(EXIT_FAILURE);
  }
}

static void round_trip(int port, const char *request, const char *expected) {
  require(write(port, request, strlen(request)) == (ssize_t)strlen(request), "cannot send");
  char reply[8];
  size_t wanted = strlen(expected);
  for (size_t have = 0; have < wanted;) {
    ssize_t length = read(port, reply + have, wanted - have);
    require(length > 0, "no reply");
    have += length;
  }
  require(memcmp(reply, expected, wanted) == 0, "wrong reply");
}

int main(int argc, char **argv) {
  require(argc == 3, "usage: floor PORT CASES");
  int port = open(argv[1], O_RDWR | O_NOCTTY);
  require(port >= 0, "cannot open the port");
  // No line editing, and a read gives up after two seconds.
  struct termios raw = {.c_cflag = CS8 | CREAD | CLOCAL, .c_cc[VTIME] = 20};
  cfsetspeed(&raw, B19200);
  require(tcsetattr(port, TCSAFLUSH, &raw) == 0, "cannot set up the port");

  for (long left = strtol(argv[2], NULL, 10); left > 0; left--) {
    round_trip(port, "\xFE\x37", "\x09");
    round_trip(port, "\xFE\x36\xFE\x37", "\x57\x09");
  }
  return EXIT_SUCCESS;
}
