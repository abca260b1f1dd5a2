/* A holder that sleeps and a waiter, each far down its stack:  deep SCENE DEPTH [stay]
 * With `stay`, it prints its pid and never ends. */
#include "tests/cli/programs/stage.h"

#include <signal.h>

#define APART __attribute__((noinline))
#define KEEP_FRAME() __asm__ volatile("" ::: "memory")

static pthread_mutex_t the_lock = PTHREAD_MUTEX_INITIALIZER;
static const char *scene;
static int depth, stays, waiter_tid;

static APART void descend(int levels, void (*bottom)(void)) {
    if (levels > 1)
        descend(levels - 1, bottom);
    else
        bottom();
    KEEP_FRAME();
}

static APART void ask(void) {
    announce(&waiter_tid);
    pthread_mutex_lock(&the_lock);
    pthread_mutex_unlock(&the_lock);
    KEEP_FRAME();
}

static APART void on_signal(int number) {
    (void)number;
    ask();
    KEEP_FRAME();
}

static APART void crash(void) {
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = on_signal}, NULL);
    raise(SIGUSR1);
    KEEP_FRAME();
}

/* Calls its argument from a frame that has neither unwind data nor a frame pointer. */
void call_blindly(void (*function)(void));
#ifdef __x86_64__
__asm__(".text\n.type call_blindly, @function\ncall_blindly:\n"
        "push %rbp; xor %ebp, %ebp; call *%rdi; pop %rbp; ret\n"
        ".size call_blindly, . - call_blindly");
#else
__asm__(".text\n.type call_blindly, %function\ncall_blindly:\n"
        "stp x29, x30, [sp, -16]!; mov x29, xzr; blr x0; ldp x29, x30, [sp], 16; ret\n"
        ".size call_blindly, . - call_blindly");
#endif

static APART void ask_blindly(void) {
    call_blindly(ask);
    KEEP_FRAME();
}

static APART void *waiter(void *unused) {
    call_self("waiter");
    descend(depth, !strcmp(scene, "handler") ? crash : !strcmp(scene, "blind") ? ask_blindly : ask);
    KEEP_FRAME();
    return unused;
}

static APART void linger(void) {
    if (stays) printf("%d ready\n", getpid());
    fflush(stdout);
    do sleep_ms(stays ? 1000000 : 200);
    while (stays);
    KEEP_FRAME();
}

static APART void hold(void) {
    pthread_mutex_lock(&the_lock);
    pthread_t thread = start(waiter, NULL);
    await_blocked(&waiter_tid);
    linger();
    pthread_mutex_unlock(&the_lock);
    pthread_join(thread, NULL);
    KEEP_FRAME();
}

/* Each of the 2^levels leaves waits from a stack of its own. */
static APART void branch(int levels) {
    if (levels == 0) {
        pthread_mutex_timedlock(&the_lock, &(struct timespec){-1, 0});
    } else {
        branch(levels - 1);
        KEEP_FRAME();
        branch(levels - 1);
    }
    KEEP_FRAME();
}

static void wait_everywhere(void) {
    pthread_mutex_lock(&the_lock);
    branch(11);
    pthread_mutex_unlock(&the_lock);
}

int main(int argc, char **argv) {
    if (argc < 3) return 2;
    scene = argv[1];
    depth = (int)strtol(argv[2], NULL, 10);
    stays = argc > 3;
    if (!strcmp(scene, "various")) descend(depth, wait_everywhere);
    descend(depth, hold);
    KEEP_FRAME();
    return 0;
}
