/* The kernel refuses a wait for a priority-inheriting mutex if it would close a cycle, or if the
 * owner is gone. glibc then parks the thread for ever, and forgets the mutex. But the kernel has
 * marked that mutex as awaited, and no thread is asleep on it, which tells it from all others. */
#include "cli/inspect/target.h"

#include <linux/futex.h>
#include <pthread.h>

enum { SEARCHED_BYTES = 16 << 20, INHERITING_KIND = 32, TYPE_AND_SHARING = 0x93 };

struct search {
    struct target *target;
    uint64_t budget, found;
    unsigned count;
};

static bool is_slept_on(const struct target *target, uint64_t address) {
    for (guint i = 0; i < target->threads->len; i++) {
        const struct seen_thread *thread = target->threads->pdata[i];
        if (thread->wait.doing == DOING_LOCK && thread->wait.address == address) return true;
    }
    return false;
}

static void search_range(struct search *search, uint64_t start, uint64_t size) {
    size = MIN(size, search->budget);
    search->budget -= size;
    pthread_mutex_t mutex;
    for (uint64_t at = start - start % sizeof at; at < start + size; at += sizeof at) {
        if (!space_read(search->target->space, at, &mutex, sizeof mutex)) return;
        if ((mutex.__data.__kind & ~TYPE_AND_SHARING) != INHERITING_KIND ||
            (uint32_t)mutex.__data.__lock != (FUTEX_WAITERS | (uint32_t)mutex.__data.__owner) ||
            mutex.__data.__owner <= 0 || !mutex.__data.__nusers || is_slept_on(search->target, at))
            continue;
        search->found = at;
        search->count++;
    }
}

static void search_data(struct search *search) {
    const struct space *space = search->target->space;
    for (guint i = 0; i < space->binaries->len; i++) {
        const struct binary *binary = space->binaries->pdata[i];
        for (guint j = 0; j < binary->headers->len; j++) {
            const Elf64_Phdr *header = &g_array_index(binary->headers, Elf64_Phdr, j);
            if (header->p_type == PT_LOAD && header->p_flags & PF_W)
                search_range(search, binary->record.bias + header->p_vaddr, header->p_memsz);
        }
    }
    for (guint i = 0; i < space->mappings->len; i++) {
        const struct mapping *mapping = &g_array_index(space->mappings, struct mapping, i);
        if (g_str_equal(mapping->path, "[heap]"))
            search_range(search, mapping->start, mapping->end - mapping->start);
    }
}

/* With several such mutexes, nothing says which thread wanted which. */
void find_refused_mutex(struct target *target) {
    struct search search = {target, SEARCHED_BYTES, 0, 0};
    struct seen_thread *refused = NULL;
    for (guint i = 0; i < target->threads->len; i++) {
        struct seen_thread *thread = target->threads->pdata[i];
        if (thread->gone || thread->wait.doing != DOING_REFUSED) continue;
        if (refused) return;
        refused = thread;
    }
    if (refused) search_data(&search);
    if (!refused || search.count != 1) return;
    refused->wait.doing = DOING_LOCK;
    refused->wait.address = search.found;
    reread_wait(refused);
}
