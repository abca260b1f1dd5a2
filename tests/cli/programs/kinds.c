/* kinds SCENE [healthy]: trouble on a lock that is not a mutex, or its healthy twin. Each scene
 * forces its order of events, and prints what "victim" measured as JSON. */
#include "tests/cli/programs/stage.h"

#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>

#define NAMED __attribute__((noinline))

enum { ROUNDS = 200, HOLD_MS = 2, POOL = 8, TASKS = 400, SPIN_NS = 50000000 };

pthread_rwlock_t table_lock = PTHREAD_RWLOCK_INITIALIZER;
pthread_mutex_t state_lock = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t changed = PTHREAD_COND_INITIALIZER, settled = PTHREAD_COND_INITIALIZER;
pthread_spinlock_t counter_lock;
sem_t permit;

static bool healthy;
static int victim_tid, writer_tids[ROUNDS];
static atomic_int turns, stopped, frozen;
static void (*take)(void), (*give)(void);

static long cpu_ns(clockid_t clock) {
    struct timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec * 1000000000 + time.tv_nsec;
}

static void *victim(void *unused) {
    call_self("victim");
    long began = now_ns(), cpu = cpu_ns(CLOCK_THREAD_CPUTIME_ID);
    announce(&victim_tid);
    take();
    printf("{\"wait_ns\": %ld, \"cpu_ns\": %ld, \"turns\": %d}\n", now_ns() - began,
           cpu_ns(CLOCK_THREAD_CPUTIME_ID) - cpu, turns);
    give();
    return unused;
}

static pthread_t start_victim(void (*taking)(void), void (*giving)(void)) {
    take = taking;
    give = giving;
    return start(victim, NULL);
}

static void read_table(void) { pthread_rwlock_rdlock(&table_lock); }
static void write_table(void) { pthread_rwlock_wrlock(&table_lock); }
static void leave_table(void) { pthread_rwlock_unlock(&table_lock); }

static void await_turn(int turn) {
    while (turns < turn && !stopped) usleep(200);
}

/* Each of two readers leaves only when the other is in, or has been refused. */
static void *overlap_reads(void *is_second) {
    call_self("reader");
    for (int turn = is_second ? 1 : 0; !stopped; turn += 2) {
        await_turn(turn);
        if (turn == 1 && !healthy) await_blocked(&victim_tid);
        sleep_ms(HOLD_MS);
        if (stopped || turn == ROUNDS || pthread_rwlock_tryrdlock(&table_lock) != 0) break;
        turns++;
        await_turn(turn + 2);
        leave_table();
    }
    stopped = 1;
    return NULL;
}

static void starve_writer(void) {
    pthread_t first = start(overlap_reads, NULL), second = start(overlap_reads, &turns);
    await_turn(1);
    pthread_join(start_victim(healthy ? read_table : write_table, leave_table), NULL);
    pthread_join(first, NULL);
    pthread_join(second, NULL);
}

/* Each of two writers leaves only when the other is waiting. */
static void *chain_writes(void *is_second) {
    call_self("writer");
    for (int turn = is_second ? 1 : 0; turn < ROUNDS; turn += 2) {
        await_turn(turn);
        announce(&writer_tids[turn]);
        write_table();
        turns++;
        if (!turn) await_blocked(&victim_tid);
        if (turn + 1 < ROUNDS) await_blocked(&writer_tids[turn + 1]);
        sleep_ms(HOLD_MS);
        leave_table();
    }
    return NULL;
}

static void starve_reader(void) {
    table_lock = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
    pthread_t first = start(chain_writes, NULL), second = start(chain_writes, &turns);
    await_turn(1);
    pthread_join(start_victim(read_table, leave_table), NULL);
    pthread_join(first, NULL);
    pthread_join(second, NULL);
}

static void take_permit(void) {
    while (sem_wait(&permit) != 0) continue;
}

static void give_permit(void) { sem_post(&permit); }

static void freeze(int signal) {
    frozen = signal;
    while (frozen) nanosleep(&(struct timespec){.tv_nsec = 200000}, NULL);
}

/* The victim is kept in a signal handler, so that it loses every race. */
static pthread_t pass_on_semaphore(void) {
    sem_init(&permit, 0, 1);
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = freeze, .sa_flags = SA_RESTART}, NULL);
    take_permit();
    pthread_t thread = start_victim(take_permit, give_permit);
    await_blocked(&victim_tid);
    pthread_kill(thread, SIGUSR1);
    while (!frozen) usleep(200);
    for (; !healthy && turns < ROUNDS; turns++) {
        give_permit();
        take_permit();
        sleep_ms(HOLD_MS);
    }
    return thread;
}

static void starve_on_semaphore(void) {
    pthread_t thread = pass_on_semaphore();
    frozen = 0;
    give_permit();
    pthread_join(thread, NULL);
}

static void starve_until_exit(void) { pass_on_semaphore(); }

static int busy, next_ticket, serving;

static NAMED void enter_runtime(void) {
    pthread_mutex_lock(&state_lock);
    int ticket = next_ticket++;
    while (healthy ? ticket != serving : busy) pthread_cond_wait(&changed, &state_lock);
    busy = 1;
    pthread_mutex_unlock(&state_lock);
}

static NAMED void leave_runtime(void) {
    pthread_mutex_lock(&state_lock);
    busy = 0;
    serving++;
    if (healthy) pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&state_lock);
}

static NAMED void wake_waiter(void) {
    pthread_mutex_lock(&state_lock);
    pthread_cond_signal(&changed);
    pthread_mutex_unlock(&state_lock);
}

/* Without tickets, the wake-up always comes after the lock has been taken again. */
static void starve_on_condvar(void) {
    enter_runtime();
    pthread_t thread = start_victim(enter_runtime, leave_runtime);
    await_blocked(&victim_tid);
    for (; turns < ROUNDS; turns++) {
        leave_runtime();
        enter_runtime();
        wake_waiter();
        sleep_ms(HOLD_MS);
    }
    leave_runtime();
    wake_waiter();
    pthread_join(thread, NULL);
}

static void take_counter(void) { pthread_spin_lock(&counter_lock); }
static void give_counter(void) { pthread_spin_unlock(&counter_lock); }

static void spin_behind_holder(void) {
    pthread_spin_init(&counter_lock, PTHREAD_PROCESS_PRIVATE);
    take_counter();
    pthread_t thread = start_victim(take_counter, give_counter);
    clockid_t clock;
    pthread_getcpuclockid(thread, &clock);
    while (!__atomic_load_n(&victim_tid, __ATOMIC_SEQ_CST)) usleep(200);
    while (cpu_ns(clock) < SPIN_NS && !is_asleep(victim_tid)) usleep(200);
    sleep_ms(SPIN_NS / 1000000);
    give_counter();
    pthread_join(thread, NULL);
}

static int awake = POOL, wake_ups;

static void *serve(void *unused) {
    pthread_mutex_lock(&state_lock);
    for (; !stopped; wake_ups++) {
        if (--awake == 0) pthread_cond_signal(&settled);
        pthread_cond_wait(&changed, &state_lock);
    }
    pthread_mutex_unlock(&state_lock);
    return unused;
}

static NAMED void post_task(void) {
    pthread_mutex_lock(&state_lock);
    while (awake > 0) pthread_cond_wait(&settled, &state_lock);
    awake = healthy ? 1 : POOL;
    if (healthy) pthread_cond_signal(&changed);
    if (!healthy) pthread_cond_broadcast(&changed); /* the herd's broadcast */
    pthread_mutex_unlock(&state_lock);
}

static void rouse_herd(void) {
    for (int i = 0; i < POOL; i++) start(serve, NULL);
    for (int i = 0; i < TASKS; i++) post_task();
    pthread_mutex_lock(&state_lock);
    printf("{\"wake_ups\": %d}\n", wake_ups);
    pthread_mutex_unlock(&state_lock);
}

static void *consume(void *unused) {
    while (!stopped) take_permit();
    return unused;
}

static void *produce(void *unused) {
    for (int i = 0; i < 3; i++) {
        sleep_ms(100);
        give_permit();
    }
    sleep_ms(100);
    return unused;
}

/* The process ends with a worker and a consumer still waiting. */
static void wait_for_work(void) {
    sem_init(&permit, 0, 1);
    start(serve, NULL);
    start(consume, NULL);
    pthread_join(start(produce, NULL), NULL);
}

int main(int argc, char **argv) {
    static const struct {
        const char *name;
        void (*play)(void);
    } scenes[] = {
        {"writer", starve_writer},
        {"reader", starve_reader},
        {"semaphore", starve_on_semaphore},
        {"unfinished", starve_until_exit},
        {"condvar", starve_on_condvar},
        {"spin", spin_behind_holder},
        {"herd", rouse_herd},
        {"idle", wait_for_work},
    };
    healthy = argc > 2;
    call_self("main");
    for (size_t i = 0; argc > 1 && i < sizeof scenes / sizeof *scenes; i++) {
        if (strcmp(argv[1], scenes[i].name) != 0) continue;
        scenes[i].play();
        return 0;
    }
    return 2;
}
