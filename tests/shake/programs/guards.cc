// A bug behind the standard library's wrappers. It is built with -O0, so that they are real calls.
#include "corpus.h"

#include <mutex>
#include <string>
#include <thread>

static std::mutex text_lock;
static std::string text = "abc";

static size_t length_of_text() {
    std::lock_guard<std::mutex> guard(text_lock); // the first hold
    return text.size();
}

static void copy_text(size_t length) {
    std::lock_guard<std::mutex> guard(text_lock); // the second hold
    if (is_twin) length = text.size();
    CHECK(length <= text.size());
}

static void stale_length() {
    std::thread reader([] { copy_text(length_of_text()); });
    for (int i = 0; i < 5; i++) other_work(); // longer than a thread's first lock calls take
    {
        std::lock_guard<std::mutex> guard(text_lock);
        text.clear();
    }
    reader.join();
}

int main(int argc, char **argv) {
    static const struct bug bugs[] = {{"stale-length-in-c++", stale_length}, {}};
    return run_corpus(bugs, argc, argv);
}
