/* Something worth a finding, and thousands of threads or plugins that come and go. */
#include "tests/cli/programs/stage.h"

#include <dlfcn.h>
#include <signal.h>
#include <sys/mman.h>

enum { STALL_MS = 150, QUEUE = 40, BRIEF_THREADS = 3000 };

static pthread_mutex_t config = PTHREAD_MUTEX_INITIALIZER, stats = PTHREAD_MUTEX_INITIALIZER;
static int victim_tid;
static pthread_t victim;

static void take_turn(pthread_mutex_t *mutex) {
    pthread_mutex_lock(mutex);
    pthread_mutex_unlock(mutex);
}

static void run_through(void *(*body)(void *)) { pthread_join(start(body, NULL), NULL); }

static void *serve(void *tid) {
    if (tid) announce(tid);
    take_turn(&stats);
    return NULL;
}

static void serve_many(void) {
    for (int i = 0; i < BRIEF_THREADS; i++) run_through(serve);
}

static void *wait_for_config(void *unused) {
    call_self("victim");
    announce(&victim_tid);
    take_turn(&config);
    return unused;
}

static void *reload(void *before_unlock) {
    call_self("reloader");
    pthread_mutex_lock(&config);
    victim = start(wait_for_config, NULL);
    await_blocked(&victim_tid);
    sleep_ms(STALL_MS);
    if (before_unlock) ((void (*)(void))before_unlock)();
    pthread_mutex_unlock(&config);
    return NULL;
}

/* Many threads wait longer than the victim does, for another lock. */
static void lesser_stall(void) {
    pthread_t queue[QUEUE];
    int tids[QUEUE] = {0};
    pthread_mutex_lock(&stats);
    for (int i = 0; i < QUEUE; i++) queue[i] = start(serve, &tids[i]);
    for (int i = 0; i < QUEUE; i++) await_blocked(&tids[i]);
    run_through(reload);
    pthread_join(victim, NULL);
    pthread_mutex_unlock(&stats);
    for (int i = 0; i < QUEUE; i++) pthread_join(queue[i], NULL);
    serve_many();
}

static int frozen[2], thawed[2];

static void stay_frozen(int number) {
    char byte = (char)number;
    if (write(frozen[1], &byte, 1) != 1 || read(thawed[0], &byte, 1) != 1) abort();
}

static void freeze_victim(void) {
    char byte;
    if (pipe(frozen) != 0 || pipe(thawed) != 0) abort();
    signal(SIGUSR1, stay_frozen);
    pthread_kill(victim, SIGUSR1);
    if (read(frozen[0], &byte, 1) != 1) abort();
}

static void *pass(void *unused) {
    call_self("passer");
    for (int i = 0; i < 20; i++) take_turn(&config);
    return unused;
}

/* The holder and the passer exit long before the victim's wait ends. */
static void open_wait(void) {
    pthread_join(start(reload, (void *)freeze_victim), NULL);
    run_through(pass);
    serve_many();
    if (write(thawed[1], "", 1) != 1) abort();
    pthread_join(victim, NULL);
}

static void *nest(void *is_backwards) {
    call_self(is_backwards ? "backwards" : "forwards");
    pthread_mutex_lock(is_backwards ? &stats : &config);
    take_turn(is_backwards ? &config : &stats);
    pthread_mutex_unlock(is_backwards ? &stats : &config);
    return NULL;
}

static void lock_order(void) {
    for (int i = 0; i < QUEUE; i++) run_through(serve);
    pthread_join(start(nest, NULL), NULL);
    pthread_join(start(nest, "yes"), NULL);
    serve_many();
}

static void (*plugin_call)(void (*meanwhile)(void));

static void *wait_for_plugin(void *unused) {
    call_self("victim");
    announce(&victim_tid);
    plugin_call(NULL);
    return unused;
}

static void stall_in_plugin(void) {
    victim = start(wait_for_plugin, NULL);
    await_blocked(&victim_tid);
    sleep_ms(STALL_MS);
}

/* Each load is at an address of its own. With a folder, it also has a name of its own there. */
static void reload_plugin(const char *path, int loads, const char *folder) {
    for (int i = 1; i <= loads; i++) {
        char link[4096];
        snprintf(link, sizeof link, "%s/plugin%d.so", folder ? folder : "", i);
        if (folder && symlink(path, link) != 0) abort();
        void *plugin = dlopen(folder ? link : path, RTLD_NOW);
        if (!plugin) abort();
        plugin_call = (void (*)(void (*)(void)))dlsym(plugin, "plugin_call");
        plugin_call(i == loads ? stall_in_plugin : NULL);
        if (i == loads) pthread_join(victim, NULL);
        char *code = (char *)plugin_call - (size_t)plugin_call % getpagesize();
        dlclose(plugin);
        if (mmap(code, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) == MAP_FAILED) abort();
    }
}

int main(int argc, char **argv) {
    const char *scene = argc > 1 ? argv[1] : "";
    if (!strcmp(scene, "lesser-stall")) lesser_stall();
    if (!strcmp(scene, "open-wait")) open_wait();
    if (!strcmp(scene, "lock-order")) lock_order();
    if (!strcmp(scene, "plugin") && argc > 3)
        reload_plugin(argv[2], (int)strtol(argv[3], NULL, 10), argv[4]);
}
