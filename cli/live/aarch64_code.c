#include "cli/live/aarch64_code.h"

#include <string.h>

enum { TAIL_CALLS_FOLLOWED = 3, LONGEST_FUNCTION = 8192 };

#define LANDING_PAD UINT32_C(0xD503245F) /* bti c */

static bool is_jump(uint32_t code) { return code >> 26 == 0x05; }                         /* b */
static bool is_call(uint32_t code) { return code >> 26 == 0x25; }                         /* bl */
static bool is_indirect_jump(uint32_t code) { return (code & 0xFEFFF000) == 0xD61F0000; } /* br */
static bool is_indirect_call(uint32_t code) { return (code & 0xFEFFF000) == 0xD63F0000; } /* blr */

static int64_t sign_extended(uint64_t value, unsigned bits) {
    return (int64_t)(value << (64 - bits)) >> (64 - bits);
}

static uint64_t target_of(uint32_t code, uint64_t address) {
    return address + sign_extended(code, 26) * INSTRUCTION_BYTES;
}

static uint32_t instruction_in(const uint8_t *bytes) {
    uint32_t code = 0;
    if (bytes) memcpy(&code, bytes, sizeof code);
    return code;
}

uint32_t instruction_at(struct space *space, uint64_t address) {
    struct binary *binary = space_binary_at(space, address);
    return instruction_in(binary ? binary_bytes(binary, address, INSTRUCTION_BYTES) : NULL);
}

static bool may_begin_stub(uint32_t code) { return (code & 0x9F00001F) == 0x90000010; }

/* Where an entry of the PLT leads, or 0. It begins `adrp x16, PAGE; ldr x17, [x16, OFFSET]`. */
static uint64_t target_of_stub(struct space *space, uint64_t address) {
    if (instruction_at(space, address) == LANDING_PAD) address += INSTRUCTION_BYTES;
    uint32_t page = instruction_at(space, address);
    uint32_t load = instruction_at(space, address + INSTRUCTION_BYTES);
    if (!may_begin_stub(page) || (load & 0xFFC003FF) != 0xF9400211) return 0;
    int64_t pages = sign_extended((page >> 5 & 0x7FFFF) << 2 | (page >> 29 & 3), 21);
    uint64_t target,
        slot = (address & ~UINT64_C(0xFFF)) + pages * 0x1000 + (load >> 10 & 0xFFF) * sizeof target;
    return space_read(space, slot, &target, sizeof target) ? target : 0;
}

static enum call follow(struct space *space, uint64_t start, uint64_t function, int jumps) {
    uint64_t beyond_stub = target_of_stub(space, start), end;
    if (beyond_stub) start = beyond_stub;
    if (start == function) return CALL_OF_FUNCTION;
    struct binary *binary = space_binary_at(space, start);
    if (!binary || !jumps || binary_function_start(binary, start, &end) != start)
        return CALL_OF_ANOTHER;
    size_t size = MIN(end - start, LONGEST_FUNCTION);
    const uint8_t *bytes = binary_bytes(binary, start, size);
    enum call best = CALL_OF_ANOTHER;
    for (size_t at = 0; bytes && at + INSTRUCTION_BYTES <= size && best < CALL_OF_FUNCTION;
         at += INSTRUCTION_BYTES) {
        uint32_t code = instruction_in(bytes + at);
        uint64_t target = target_of(code, start + at);
        enum call found = is_indirect_jump(code) ? CALL_OF_ANY : NO_CALL;
        if (is_jump(code) && (target < start || target >= end))
            found = follow(space, target, function, jumps - 1);
        best = MAX(best, found);
    }
    return best;
}

enum call call_before(struct space *space, uint64_t address, uint64_t function) {
    uint64_t site = address - INSTRUCTION_BYTES;
    uint32_t code = instruction_at(space, site);
    if (is_call(code)) return follow(space, target_of(code, site), function, TAIL_CALLS_FOLLOWED);
    return is_indirect_call(code) ? CALL_OF_ANY : NO_CALL;
}

/* The direct calls and jumps of one binary, chained by the hash of their target. */
struct branch {
    uint64_t site, target;
    guint next; /* 1 more than its index; 0 ends the chain */
    bool is_call;
};

enum { CHAINS = 1 << 16 };

struct branches {
    GArray *all, *stubs; /* struct branch, and uint64_t */
    guint first[CHAINS];
};

static guint *chain_of(struct branches *branches, uint64_t target) {
    return &branches->first[target / INSTRUCTION_BYTES % CHAINS];
}

static void index_code(struct branches *branches, const uint8_t *bytes, uint64_t start,
                       size_t size) {
    for (size_t at = 0; bytes && at + INSTRUCTION_BYTES <= size; at += INSTRUCTION_BYTES) {
        uint32_t code = instruction_in(bytes + at);
        uint64_t site = start + at;
        if (is_call(code) || is_jump(code)) {
            uint64_t target = target_of(code, site);
            struct branch branch = {site, target, *chain_of(branches, target), is_call(code)};
            g_array_append_val(branches->all, branch);
            *chain_of(branches, target) = branches->all->len;
        } else if (may_begin_stub(code)) {
            if (at && instruction_in(bytes + at - INSTRUCTION_BYTES) == LANDING_PAD)
                site -= INSTRUCTION_BYTES;
            g_array_append_val(branches->stubs, site);
        }
    }
}

static struct branches *branches_of(struct binary *binary) {
    if (binary->branches) return binary->branches;
    struct branches *branches = binary->branches = g_new0(struct branches, 1);
    branches->all = g_array_new(FALSE, FALSE, sizeof(struct branch));
    branches->stubs = g_array_new(FALSE, FALSE, sizeof(uint64_t));
    for (guint i = 0; i < binary->headers->len; i++) {
        const Elf64_Phdr *header = &g_array_index(binary->headers, Elf64_Phdr, i);
        uint64_t start = binary->record.bias + header->p_vaddr, size = header->p_filesz;
        if (header->p_type == PT_LOAD && header->p_flags & PF_X)
            index_code(branches, binary_bytes(binary, start, size), start, size);
    }
    return branches;
}

void branches_free(struct branches *branches) {
    if (!branches) return;
    g_array_unref(branches->all);
    g_array_unref(branches->stubs);
    g_free(branches);
}

/* `entries` gathers the addresses that lead to the function: its own, and those of functions that
 * end in a jump to one of them. */
static void add_calls(struct binary *binary, uint64_t entry, int jumps, GHashTable *entries,
                      GArray *links) {
    if (!entry || !g_hash_table_add(entries, GSIZE_TO_POINTER(entry))) return;
    struct branches *branches = branches_of(binary);
    for (guint next = *chain_of(branches, entry); next;) {
        const struct branch *branch = &g_array_index(branches->all, struct branch, next - 1);
        uint64_t link = branch->site + INSTRUCTION_BYTES;
        next = branch->next;
        if (branch->target != entry) continue;
        if (branch->is_call)
            g_array_append_val(links, link);
        else if (jumps)
            add_calls(binary, binary_function_start(binary, branch->site, NULL), jumps - 1, entries,
                      links);
    }
}

static void add_calls_through_stubs(struct binary *binary, GHashTable *entries, GArray *links) {
    const GArray *stubs = branches_of(binary)->stubs;
    for (guint i = 0; i < stubs->len; i++) {
        uint64_t stub = g_array_index(stubs, uint64_t, i);
        if (g_hash_table_contains(entries, GSIZE_TO_POINTER(target_of_stub(binary->space, stub))))
            add_calls(binary, stub, TAIL_CALLS_FOLLOWED, entries, links);
    }
}

GArray *calls_of(struct binary *binary, uint64_t function, bool everywhere) {
    g_autoptr(GHashTable) entries = g_hash_table_new(NULL, NULL);
    GArray *links = g_array_new(FALSE, FALSE, sizeof(uint64_t));
    add_calls(binary, function, TAIL_CALLS_FOLLOWED, entries, links);
    for (guint i = 0; everywhere && i < binary->space->binaries->len; i++)
        add_calls_through_stubs(binary->space->binaries->pdata[i], entries, links);
    return links;
}
