/* Programs that confine themselves, leave a lock call abruptly or look behind the C library. */
#include "shim/identity/catalog.h"
#include "tests/record/programs/scene.h"

#include <fcntl.h>
#include <setjmp.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>

static pthread_mutex_t wanted = PTHREAD_MUTEX_INITIALIZER, other = PTHREAD_MUTEX_INITIALIZER;
static char **main_environment, **first_environment;

static void await_success(pid_t child) {
    int status;
    CHECK(child > 0 && waitpid(child, &status, 0) == child && status == 0);
    printf("child=%d\n", child);
}

static void forbid(int resource) { CHECK(setrlimit(resource, &(struct rlimit){0, 0}) == 0); }

static void reuses_stderr(void) {
    close(STDERR_FILENO);
    CHECK(open("data", O_WRONLY | O_CREAT, 0600) == STDERR_FILENO);
}

static void forbids_writing(void) { forbid(RLIMIT_FSIZE); }

static void confines_children(void) {
    reuses_stderr();
    for (int i = 0; i < 2; i++) {
        pid_t child = fork();
        if (child == 0) {
            forbid(i ? RLIMIT_FSIZE : RLIMIT_NOFILE);
            take_turns(&other, 1);
            _exit(0);
        }
        await_success(child);
    }
}

static void confines_many_children(void) {
    for (int i = 0; i < 200; i++) {
        pid_t child = fork();
        if (child == 0) {
            forbid(RLIMIT_NOFILE);
            take_turns(&other, 1);
            _exit(0);
        }
        await_success(child);
    }
    take_turns(&other, 3);
}

/* As daemons do, it takes the last variable for the end of the room. */
static void sets_title(void) {
    char **last = environ;
    while (last[1]) last++;
    size_t room = strchr(*last, '\0') - program_invocation_name;
    printf("room=%zu\n", room);
    memset(program_invocation_name, 0, room);
    take_turns(&other, 1);
}

static sem_t in_loader, has_locked;

static int lock_in_callback(struct dl_phdr_info *library, size_t size, void *unused) {
    (void)library, (void)size, (void)unused;
    sem_post(&in_loader);
    await_post(&has_locked);
    take_turns(&wanted, 1);
    return 1;
}

static void walk_libraries(struct actor *self) { dl_iterate_phdr(lock_in_callback, self); }

static void walks_libraries(void) {
    struct actor walker = {.name = "walker", .body = walk_libraries};
    sem_init(&in_loader, 0, 0);
    sem_init(&has_locked, 0, 0);
    start(&walker);
    await_post(&in_loader);
    take_turns(&wanted, 1);
    sem_post(&has_locked);
    finish(&walker);
}

static void locks_memory(void) {
    if (mlockall(MCL_CURRENT | MCL_FUTURE) != 0) _exit(77);
    take_turns(&other, 1);
}

static void clean_up(void *unused) {
    (void)unused;
    CHECK(pthread_mutex_unlock(&other) == 0);
    take_turns(&other, 10);
}

static void wait_until_cancelled(struct actor *self) {
    CHECK(pthread_mutex_lock(&other) == 0);
    pthread_cleanup_push(clean_up, NULL);
    pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL); /* NOLINT(cert-pos47-c) */
    pthread_mutex_lock(self->mutex);
    pthread_cleanup_pop(0);
}

static sigjmp_buf way_out;

static void jump_out(int number) { siglongjmp(way_out, number); }

static APART void wait_until_signalled(struct actor *self) {
    CHECK(pthread_mutex_lock(&other) == 0);
    if (!sigsetjmp(way_out, 1)) pthread_mutex_lock(self->mutex);
    clean_up(NULL);
    pthread_exit(NULL); /* which would trip over a cleanup handler that was left behind */
}

static void wait_on_two_stacks(struct actor *self) {
    char signal_stack[1 << 16];
    CHECK(sigaltstack(&(stack_t){.ss_sp = signal_stack, .ss_size = sizeof signal_stack}, NULL) ==
          0);
    wait_until_signalled(self);
}

static void start_leaver(struct actor *leaver, void (*body)(struct actor *)) {
    print_id("wanted", &wanted);
    print_id("other", &other);
    CHECK(pthread_mutex_lock(&wanted) == 0);
    *leaver = (struct actor){.name = "leaver", .body = body, .mutex = &wanted};
    start(leaver);
    await_blocked(leaver, NULL, SIZE_MAX); /* an algorithm may sleep on any address */
}

static void cancels(void) {
    struct actor leaver;
    start_leaver(&leaver, wait_until_cancelled);
    pthread_cancel(leaver.thread);
    finish(&leaver);
}

static void jump_from(void (*body)(struct actor *)) {
    struct actor leaver;
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = jump_out, .sa_flags = SA_ONSTACK}, NULL);
    start_leaver(&leaver, body);
    pthread_kill(leaver.thread, SIGUSR1);
    finish(&leaver);
}

static void jumps(void) { jump_from(wait_until_signalled); }
static void jumps_from_signal_stack(void) { jump_from(wait_on_two_stacks); }

static void reads_auxiliary_vector(void) {
    char **end = main_environment;
    while (*end) end++;
    const Elf64_auxv_t *entry = (const void *)(end + 1);
    while (entry->a_type != AT_NULL && entry->a_type != AT_PAGESZ) entry++;
    printf("page=%lu\n", entry->a_un.a_val);
}

/* getauxval reads the vector where the kernel left it. */
static void lacks_vdso(void) {
    char **end = first_environment;
    while (*end) end++;
    for (Elf64_auxv_t *entry = (void *)(end + 1); entry->a_type != AT_NULL; entry++)
        if (entry->a_type == AT_SYSINFO_EHDR) entry->a_type = AT_IGNORE;
    CHECK(getauxval(AT_SYSINFO_EHDR) == 0);
    errno = EDOM;
    take_turns(&other, 1);
    CHECK(errno == EDOM);
}

static void measures_itself(void) {
    take_turns(&other, 1);
    char pages[32] = "";
    CHECK(read(open("/proc/self/statm", O_RDONLY), pages, sizeof pages - 1) > 0);
    printf("mapped=%ld\n", strtol(pages, NULL, 10) * getpagesize());
}

/* The library takes each spelling of the path for a module of its own. */
static void *load_plugin(unsigned spelling) {
    char path[96], *end = path;
    for (unsigned bit = 0; bit < 16; bit++) end = stpcpy(end, spelling >> bit & 1 ? ".//" : "./");
    stpcpy(end, "libplugin.so");
    void *plugin = dlopen(path, RTLD_NOW);
    CHECK(plugin);
    return plugin;
}

/* Only the last loads, which are more than there is room for, lock the plugin's own mutex. */
static void reloads(void) {
    for (unsigned i = 0; i < MX_MAX_MODULES + 100; i++) {
        void *plugin = load_plugin(i);
        if (i + 200 >= MX_MAX_MODULES) CHECK(((int (*)(void))dlsym(plugin, "plugin_work"))() == 0);
        if (i == 0) print_id("mutex", dlsym(plugin, "plugin_mutex"));
        pthread_mutex_t local;
        CHECK(((int (*)(pthread_mutex_t *))dlsym(plugin, "plugin_init"))(&local) == 0);
        dlclose(plugin);
    }
}

static void time_out(struct actor *self) {
    CHECK(pthread_mutex_lock(self->mutex) == 0);
    CHECK(pthread_mutex_timedlock(self->mutex, &(struct timespec){0}) == ETIMEDOUT);
    CHECK(pthread_mutex_unlock(self->mutex) == 0);
}

/* The short-lived threads all wait, so that folding would rather keep them than the first. */
static void clones(void) {
    print_id("other", &other);
    pid_t child = syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);
    if (child == 0) {
        for (int i = 0; i < 600; i++) {
            take_turns(&other, 1);
            run_through(&(struct actor){.name = "brief", .body = time_out, .mutex = &wanted});
        }
        _exit(0);
    }
    await_success(child);
}

int main(int argc, char **argv, char **envp) {
    static const struct scene scenes[] = {{"reuses-stderr", reuses_stderr},
                                          {"forbids-writing", forbids_writing},
                                          {"confines-children", confines_children},
                                          {"confines-many-children", confines_many_children},
                                          {"sets-title", sets_title},
                                          {"walks-libraries", walks_libraries},
                                          {"locks-memory", locks_memory},
                                          {"cancels", cancels},
                                          {"jumps", jumps},
                                          {"jumps-from-signal-stack", jumps_from_signal_stack},
                                          {"reads-auxiliary-vector", reads_auxiliary_vector},
                                          {"lacks-vdso", lacks_vdso},
                                          {"measures-itself", measures_itself},
                                          {"reloads", reloads},
                                          {"clones", clones},
                                          {0}};
    main_environment = envp;
    first_environment = argv + argc + 1;
    return play_scene(scenes, argv[argc > 0]);
}
