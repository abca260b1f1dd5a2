// Readers that overlap on a std::shared_mutex, and a writer that has 20 updates to make. Under
// glibc the writer waits until the readers give up. Try MX_ALGO=rwlock=phase-fair.
#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdlib>
#include <iostream>
#include <mutex>
#include <shared_mutex>
#include <thread>
#include <vector>

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

constexpr int reader_count = 6, update_count = 20;

static std::shared_mutex prices_lock;
static long bid = 100, ask = 101;
static std::atomic<bool> finished, torn;

static void quote_until(Clock::time_point end, std::chrono::microseconds duration) {
    while (!finished && Clock::now() < end) {
        std::shared_lock guard(prices_lock);
        long bid_seen = bid;
        std::this_thread::sleep_for(duration);
        if (ask != bid_seen + 1) torn = true;
    }
}

int main(int argc, char **argv) {
    char *rest = nullptr;
    long run_ms = argc > 1 ? std::strtol(argv[1], &rest, 10) : 1000;
    if (argc > 2 || (rest && *rest) || run_ms < 1 || run_ms > 1000000) {
        std::cerr << "usage: " << argv[0] << " [MILLISECONDS]\n";
        return 2;
    }
    Clock::time_point end = Clock::now() + std::chrono::milliseconds(run_ms);
    std::vector<std::thread> readers;
    readers.reserve(reader_count);
    for (int i = 0; i < reader_count; i++) readers.emplace_back(quote_until, end, 2ms + i * 170us);

    int in_time = 0;
    Clock::duration worst_wait{};
    for (int update = 0; update < update_count; update++) {
        std::this_thread::sleep_for(5ms);
        Clock::time_point asked = Clock::now();
        std::unique_lock guard(prices_lock);
        worst_wait = std::max(worst_wait, Clock::now() - asked);
        in_time += Clock::now() < end;
        bid++, ask++;
    }
    finished = true;
    for (std::thread &reader : readers) reader.join();

    std::cout << in_time << " of " << update_count << " updates in time, worst wait "
              << worst_wait / 1ms << " ms, quotes " << (torn ? "WRONG" : "ok") << '\n';
    return torn;
}
