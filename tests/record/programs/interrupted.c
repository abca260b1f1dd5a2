/* A signal handler forks in the middle of a lock call, as it may at the end of any system call. The
 * child locks at once, as a fork handler would, and then returns to the call. */
#include "tests/record/programs/scene.h"

#include <stdbool.h>
#include <sys/wait.h>
#include <ucontext.h>

#ifdef __x86_64__
enum { MUTEXES = 40, TRAP_FLAG = 0x100 };

static pthread_mutex_t mutexes[MUTEXES];
static volatile sig_atomic_t is_stepping, is_child, forks;

static void step(int number, siginfo_t *info, void *context) {
    static bool was_at_system_call;
    (void)number, (void)info;
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    pid_t child = was_at_system_call ? _Fork() : -1;
    was_at_system_call = memcmp((const void *)registers[REG_RIP], "\x0f\x05", 2) == 0;
    if (child == 0) {
        is_child = true;
        is_stepping = false;
        take_turns(&mutexes[0], 1);
    } else if (child > 0) {
        int status;
        CHECK(waitpid(child, &status, 0) == child && status == 0);
        forks++;
    }
    registers[REG_EFL] = (registers[REG_EFL] & ~TRAP_FLAG) | (is_stepping ? TRAP_FLAG : 0);
}

static void lock_step_by_step(struct actor *self) {
    struct sigaction action = {.sa_sigaction = step, .sa_flags = SA_SIGINFO};
    CHECK(sigaction(SIGTRAP, &action, NULL) == 0);
    is_stepping = true;
    raise(SIGTRAP);
    take_turns(self->mutex, 1);
    is_stepping = false;
    if (!is_child) return;
    for (int i = 0; i < MUTEXES; i++) take_turns(&mutexes[i], 1);
    _exit(0);
}

/* The last mutex's record lies in a part of the table that a new child has yet to make. */
static void meets_new_mutex(void) {
    for (int i = 0; i < MUTEXES - 1; i++) take_turns(&mutexes[i], 1);
    lock_step_by_step(&(struct actor){.mutex = &mutexes[MUTEXES - 1]});
    printf("forks=%d\n", forks);
}

static void starts_thread(void) {
    run_through(&(struct actor){.name = "new", .body = lock_step_by_step, .mutex = &mutexes[1]});
    printf("forks=%d\n", forks);
}

int main(int argc, char **argv) {
    static const struct scene scenes[] = {
        {"meets-new-mutex", meets_new_mutex}, {"starts-thread", starts_thread}, {0}};
    return play_scene(scenes, argv[argc > 0]);
}
#else
int main(void) { return 0; } /* only x86-64 lets a program step through itself */
#endif
