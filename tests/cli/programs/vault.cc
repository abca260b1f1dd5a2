/* Takes locks that have every shape of name. With an argument, it then holds one for ever. */
#include <array>
#include <condition_variable>
#include <cstdio>
#include <mutex>
#include <pthread.h>
#include <shared_mutex>
#include <unistd.h>

extern "C" {
struct Journal {
    long count;
    pthread_mutex_t lock;
};
extern Journal journal;
void use_library();
}

static std::mutex scene_lock, shadow;
static std::shared_mutex index_lock;
static std::condition_variable ready;
static std::mutex *on_heap = new std::mutex;
static std::mutex stripes[100];
static volatile int counter;

namespace bank {
struct Branch {
    long balance;
    std::mutex guard;
};
struct {
    std::mutex front;
    std::array<Branch, 3> branches;
    std::condition_variable changed;
} head_office;
std::mutex twin;
} // namespace bank

namespace shop {
std::mutex twin;
}

struct Boxed {
    std::mutex only;
} boxed;

template <class Key, class Value> struct Map { static std::mutex lock; };
template <class Key, class Value> std::mutex Map<Key, Value>::lock;

static void take(std::mutex &mutex) { std::lock_guard<std::mutex> in(mutex); }

static void tally() {
    static std::mutex tally_lock;
    take(tally_lock);
}

int main(int argc, char **) {
    for (std::mutex *mutex :
         {&scene_lock, &shadow, on_heap, &stripes[0], &stripes[77], &bank::head_office.front,
          &bank::twin, &shop::twin, &boxed.only, &Map<int, long>::lock})
        take(*mutex);
    for (bank::Branch &branch : bank::head_office.branches) take(branch.guard);
    std::shared_lock<std::shared_mutex> reading(index_lock);
    pthread_mutex_lock(&journal.lock);
    pthread_mutex_unlock(&journal.lock);
    ready.notify_all();
    counter = argc;
    tally();
    use_library();
    if (argc == 1) return 0;
    scene_lock.lock(); /* the lasting hold */
    puts("holding");
    fflush(stdout);
    for (;;) pause();
}
