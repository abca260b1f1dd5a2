/* Usage: family_tree FIFO. Leaves a child, a grandchild and a daemon in a session of its own, all
 * of which ignore the polite signals. Each holds FIFO open and writes one byte there once it is in
 * its place. They end by themselves only after a minute, so that a failed test leaves nothing for
 * long.
 */
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

static _Noreturn void stay(int fifo) {
    if (write(fifo, "x", 1) == 1) sleep(60);
    exit(1);
}

int main(int argc, char **argv) {
    int fifo = argc == 2 ? open(argv[1], O_WRONLY) : -1;
    if (fifo < 0) return 2;
    signal(SIGTERM, SIG_IGN);
    signal(SIGHUP, SIG_IGN);
    if (fork() == 0) {
        setsid();
        if (fork() == 0) stay(fifo);
        _exit(0);
    }
    if (fork() == 0) fork();
    stay(fifo);
}
