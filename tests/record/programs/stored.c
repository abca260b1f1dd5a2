/* Locks in a file that outlives the run. STORE names the file. */
#include "tests/record/programs/scene.h"

#include <fcntl.h>
#include <sys/mman.h>

static struct store {
    pthread_mutex_t plain, recursive;
    pthread_rwlock_t rwlock;
} * store;

static pthread_mutex_t own_mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t own_rwlock = PTHREAD_RWLOCK_INITIALIZER;

static void map_store(void) {
    const char *path = getenv("STORE");
    int file = path ? open(path, O_RDWR | O_CREAT, 0600) : -1;
    CHECK(file >= 0 && ftruncate(file, sizeof *store) == 0);
    store = mmap(NULL, sizeof *store, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    CHECK(store != MAP_FAILED);
}

/* One call site serves all locks of a kind, so the recorder knows it by the second. */
static APART void use_mutex(pthread_mutex_t *mutex, long turns) { take_turns(mutex, turns); }

static APART void use_rwlock(pthread_rwlock_t *rwlock, long turns) {
    for (; turns > 0; turns--)
        CHECK(pthread_rwlock_wrlock(rwlock) == 0 && pthread_rwlock_unlock(rwlock) == 0);
}

static void leave(void) {
    map_store();
    store->recursive = (pthread_mutex_t)PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
    use_mutex(&store->plain, 1);
    use_rwlock(&store->rwlock, 1);
    use_mutex(&store->recursive, 1);
}

/* This run's own locks get the group numbers that the stored ones had. */
static void take_up(void) {
    map_store();
    print_id("mutex", &own_mutex);
    print_id("rwlock", &own_rwlock);
    use_mutex(&own_mutex, 5);
    use_rwlock(&own_rwlock, 5);
    use_mutex(&store->plain, 10);
    use_rwlock(&store->rwlock, 20);
    use_mutex(&store->recursive, 40);
}

int main(int argc, char **argv) {
    static const struct scene scenes[] = {{"leave", leave}, {"take-up", take_up}, {0}};
    return play_scene(scenes, argc > 1 ? argv[1] : NULL);
}
