#include "algos/support/pool.h"

#include "algos/support/os.h"

enum { BLOCKS_PER_CHUNK = 4096, MOST_CHUNKS = 4096, SHELVES = 16, CACHE_LINE = 64 };

/* Blocks below STATIC_BLOCKS need no system call. The first ones are enough for most programs. The
 * rest are a reserve for when mmap fails, so that a program that is out of memory can still lock,
 * log and exit. The model check shrinks the first part, so that its threads race to map a chunk. */
#ifndef MX_FIRST_BLOCKS
#define MX_FIRST_BLOCKS 256
#endif
enum { RESERVE_BLOCKS = 512, STATIC_BLOCKS = MX_FIRST_BLOCKS + RESERVE_BLOCKS };

struct block {
    _Alignas(CACHE_LINE) unsigned char bytes[MX_BLOCK_BYTES];
    _Atomic mx_block below; /* on its shelf */
};

/* A Treiber stack. The low half of `top` is a block. The high half counts changes, so a pop that
 * was overtaken fails even if the same block is on top again. There are several shelves so that
 * threads working on unrelated mutexes do not share a cache line. */
struct shelf {
    _Alignas(CACHE_LINE) _Atomic uint64_t top;
};

static struct shelf shelves[SHELVES];
static _Atomic(struct block *) chunks[MOST_CHUNKS];
static struct block static_blocks[STATIC_BLOCKS];
static _Atomic uint32_t blocks_made, reserve_used;

static struct block *find(mx_block block) {
    if (block < STATIC_BLOCKS) return &static_blocks[block];
    /* Pairs with the exchange in grow, which published the mapping. */
    struct block *chunk = mx_load(&chunks[block / BLOCKS_PER_CHUNK], acquire);
    return &chunk[block % BLOCKS_PER_CHUNK];
}

static uint64_t with_top(uint64_t old, mx_block block) { return ((old >> 32) + 1) << 32 | block; }

static mx_block pop(struct shelf *shelf) {
    /* The acquires pair with the release in mx_pool_return: the last borrower is done. */
    uint64_t top = mx_load(&shelf->top, acquire);
    while ((mx_block)top) {
        mx_block below = mx_load(&find((mx_block)top)->below, relaxed);
        if (mx_cas_weak(&shelf->top, &top, with_top(top, below), acquire, acquire)) break;
    }
    return (mx_block)top;
}

static mx_block take_from_reserve(void) {
    uint32_t used = mx_fetch_add(&reserve_used, 1, relaxed);
    if (used >= RESERVE_BLOCKS) mx_die("out of memory for the state of the mutexes in use");
    return MX_FIRST_BLOCKS + used;
}

static mx_block grow(void) {
    mx_block block = mx_fetch_add(&blocks_made, 1, relaxed) + 1;
    if (block < MX_FIRST_BLOCKS) return block;
    block += RESERVE_BLOCKS;
    if (block / BLOCKS_PER_CHUNK >= MOST_CHUNKS) mx_die("too many mutexes are held at once");
    _Atomic(struct block *) *slot = &chunks[block / BLOCKS_PER_CHUNK];
    if (mx_load(slot, acquire)) return block;

    /* Threads that race here each map a chunk. The losers' are never touched, so cost no memory. */
    struct block *none = NULL, *chunk = mx_map(BLOCKS_PER_CHUNK * sizeof *chunk);
    if (!chunk) return take_from_reserve();
    mx_cas(slot, &none, chunk, acq_rel, acquire);
    return block;
}

mx_block mx_pool_borrow(void) {
    uint32_t home = mx_thread_hash();
    for (uint32_t i = 0; i < SHELVES; i++) {
        mx_block block = pop(&shelves[(home + i) % SHELVES]);
        if (block) return block;
    }
    return grow();
}

void mx_pool_return(mx_block block) {
    struct shelf *shelf = &shelves[mx_thread_hash() % SHELVES];
    uint64_t top = mx_load(&shelf->top, relaxed);
    do {
        mx_store(&find(block)->below, (mx_block)top, relaxed);
    } while (!mx_cas_weak(&shelf->top, &top, with_top(top, block), release, relaxed));
}

void *mx_pool_address(mx_block block) { return find(block)->bytes; }
