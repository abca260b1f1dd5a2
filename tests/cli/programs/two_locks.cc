// two_locks opposite|ordered: threads take two mutexes together, by std::scoped_lock in opposite
// orders or by two guards in one order. Prints how often they got in and backed off, as JSON.
#include <atomic>
#include <mutex>
#include <thread>
#include <vector>

#include "stage.h"

namespace {

constexpr long THREADS = 16, ENTRIES_EACH = 40;
std::atomic<long> back_offs;

struct CountingMutex : std::mutex {
    bool try_lock() {
        bool taken = std::mutex::try_lock();
        back_offs += !taken;
        return taken;
    }
};

CountingMutex debit, credit;

// Sleeping inside lets a queue form, however few CPUs there are.
void transfer(bool opposite, bool reversed) {
    if (opposite) {
        std::scoped_lock both(reversed ? credit : debit, reversed ? debit : credit);
        usleep(100);
    } else {
        std::lock_guard first(debit), second(credit);
        usleep(100);
    }
}

} // namespace

int main(int argc, char **argv) {
    bool opposite = argc > 1 && strcmp(argv[1], "opposite") == 0;
    std::vector<std::thread> threads;
    threads.reserve(THREADS);
    for (long i = 0; i < THREADS; i++)
        threads.emplace_back([=] {
            for (long entry = 0; entry < ENTRIES_EACH; entry++) transfer(opposite, i % 2);
        });
    for (std::thread &thread : threads) thread.join();
    printf("{\"entries\": %ld, \"back_offs\": %ld}\n", THREADS * ENTRIES_EACH, back_offs.load());
}
