/* The recorder is held up in the kernel while its thread holds a mutex that another waits for,
 * which in turn holds one that a third waits for. Prints how long the delay and the two waits
 * really were. */
#include "tests/cli/programs/stage.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

enum { DELAY_MS = 100, OWN_HOLD_MS = 20, POPULATE_WRITE = 23, CANNOT_RUN_HERE = 77 };

static pthread_mutex_t first = PTHREAD_MUTEX_INITIALIZER, second = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t fresh[1000];
static int tids[2];
static volatile long delay_ns;

static void delay_once(int number) {
    (void)number;
    long began_ns = now_ns();
    if (delay_ns) return;
    sleep_ms(DELAY_MS);
    delay_ns = now_ns() - began_ns;
}

/* That is the call with which the recorder claims a page. */
static int trap_populating(void) {
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_madvise, 0, 3),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[2])),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, POPULATE_WRITE, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_TRAP),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    sigaction(SIGSYS, &(struct sigaction){.sa_handler = delay_once}, NULL);
    return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) ||
           prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER,
                 &(struct sock_fprog){sizeof steps / sizeof *steps, steps});
}

static void wait_for(pthread_mutex_t *mutex, const char *name, int *tid) {
    call_self(name);
    announce(tid);
    long began_ns = now_ns();
    pthread_mutex_lock(mutex);
    printf("%s=%ld\n", name, now_ns() - began_ns);
    pthread_mutex_unlock(mutex);
}

static void *near(void *unused) {
    pthread_mutex_lock(&second);
    wait_for(&first, "near", &tids[0]);
    pthread_mutex_unlock(&second);
    return unused;
}

static void *far(void *unused) {
    wait_for(&second, "far", &tids[1]);
    return unused;
}

int main(void) {
    pthread_t threads[2];
    pthread_mutex_lock(&first);
    for (int i = 0; i < 2; i++) {
        threads[i] = start(i ? far : near, NULL);
        await_blocked(&tids[i]);
        while (__atomic_load_n(&(i ? &second : &first)->__data.__lock, __ATOMIC_RELAXED) != 2)
            usleep(200);
    }
    if (trap_populating() != 0) _exit(CANNOT_RUN_HERE);
    for (size_t i = 0; i < sizeof fresh / sizeof *fresh && !delay_ns; i++) {
        pthread_mutex_lock(&fresh[i]);
        pthread_mutex_unlock(&fresh[i]);
    }
    sleep_ms(OWN_HOLD_MS);
    pthread_mutex_unlock(&first);
    for (int i = 0; i < 2; i++) pthread_join(threads[i], NULL);
    printf("delay=%ld\n", delay_ns);
    return delay_ns ? 0 : CANNOT_RUN_HERE;
}
