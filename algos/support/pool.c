#include "algos/support/pool.h"

#include "algos/support/os.h"

enum { BLOCKS_PER_CHUNK = 4096, MOST_CHUNKS = (1 << MX_BLOCK_BITS) / BLOCKS_PER_CHUNK };
enum { SHELVES = 16, CACHE_LINE = 64 };

/* A block of order k takes the space of 2^k plain ones, and keeps that size for good. */
enum { ORDERS = 8 };

/* Blocks below STATIC_BLOCKS need no system call. The first ones are enough for most programs. The
 * rest are a reserve for when mmap fails, so that a program that is out of memory can still lock,
 * log and exit. The model check shrinks the first part, so that its threads race to map a chunk. */
#ifndef MX_FIRST_BLOCKS
#define MX_FIRST_BLOCKS 256
#endif
enum { RESERVE_BLOCKS = 512, STATIC_BLOCKS = MX_FIRST_BLOCKS + RESERVE_BLOCKS };

struct block {
    _Alignas(CACHE_LINE) _Atomic mx_block below; /* on its shelf */
    uint32_t order;
    unsigned char bytes[MX_BLOCK_BYTES];
};

/* A Treiber stack for each order. The low half of `top` is a block. The high half counts changes,
 * so a pop that was overtaken fails even if the same block is on top again. There are several
 * shelves so that threads working on unrelated mutexes do not share a cache line. */
struct shelf {
    _Alignas(CACHE_LINE) _Atomic uint64_t top[ORDERS];
};

static struct shelf shelves[SHELVES];
static _Atomic(struct block *) chunks[MOST_CHUNKS];
static struct block static_blocks[STATIC_BLOCKS];
static _Atomic uint32_t blocks_made, reserve_used;

static struct block *find(mx_block block) {
    if (block < STATIC_BLOCKS) return &static_blocks[block];
    /* Pairs with the exchange in is_mapped, which published the mapping. */
    struct block *chunk = mx_load(&chunks[block / BLOCKS_PER_CHUNK], acquire);
    return &chunk[block % BLOCKS_PER_CHUNK];
}

static uint64_t with_top(uint64_t old, mx_block block) { return ((old >> 32) + 1) << 32 | block; }

static mx_block pop(_Atomic uint64_t *stack) {
    /* The acquires pair with the release in mx_pool_return: the last borrower is done. */
    uint64_t top = mx_load(stack, acquire);
    while ((mx_block)top) {
        mx_block below = mx_load(&find((mx_block)top)->below, relaxed);
        if (mx_cas_weak(stack, &top, with_top(top, below), acquire, acquire)) break;
    }
    return (mx_block)top;
}

static mx_block take_from_reserve(void) {
    uint32_t used = mx_fetch_add(&reserve_used, 1, relaxed);
    if (used >= RESERVE_BLOCKS) mx_die("out of memory for the state of the mutexes in use");
    return MX_FIRST_BLOCKS + used;
}

static bool is_mapped(mx_block block) {
    if (block < STATIC_BLOCKS) return true;
    if (block / BLOCKS_PER_CHUNK >= MOST_CHUNKS) return false;
    _Atomic(struct block *) *slot = &chunks[block / BLOCKS_PER_CHUNK];
    if (mx_load(slot, acquire)) return true;

    /* Threads that race here each map a chunk. The losers' are never touched, so cost no memory. */
    struct block *none = NULL, *chunk = mx_map(BLOCKS_PER_CHUNK * sizeof *chunk);
    if (chunk) mx_cas(slot, &none, chunk, acq_rel, acquire);
    return chunk;
}

/* The first place from `block` on where `count` blocks lie side by side, outside the reserve. */
static mx_block fit(mx_block block, uint32_t count) {
    if (block < STATIC_BLOCKS && block + count > MX_FIRST_BLOCKS) return STATIC_BLOCKS;
    uint32_t left = BLOCKS_PER_CHUNK - block % BLOCKS_PER_CHUNK;
    return count <= left ? block : block + left;
}

__attribute__((noinline)) static mx_block grow(uint32_t order) {
    uint32_t count = 1U << order, made = mx_load(&blocks_made, relaxed);
    mx_block block;
    do {
        block = fit(made + 1, count);
        if (!is_mapped(block)) return order == 0 ? take_from_reserve() : 0;
    } while (!mx_cas(&blocks_made, &made, block + count - 1, relaxed, relaxed));
    find(block)->order = order;
    return block;
}

static inline mx_block borrow(uint32_t order) {
    uint32_t home = mx_thread_hash();
    for (uint32_t i = 0; i < SHELVES; i++) {
        mx_block block = pop(&shelves[(home + i) % SHELVES].top[order]);
        if (block) return block;
    }
    return grow(order);
}

mx_block mx_pool_borrow(void) { return borrow(0); }

mx_block mx_pool_borrow_large(size_t bytes) {
    for (uint32_t order = 1; order < ORDERS; order++)
        if (offsetof(struct block, bytes) + bytes <= sizeof(struct block) << order)
            return borrow(order);
    return 0;
}

void mx_pool_return(mx_block block) {
    struct block *returned = find(block);
    _Atomic uint64_t *stack = &shelves[mx_thread_hash() % SHELVES].top[returned->order];
    uint64_t top = mx_load(stack, relaxed);
    do {
        mx_store(&returned->below, (mx_block)top, relaxed);
    } while (!mx_cas_weak(stack, &top, with_top(top, block), release, relaxed));
}

void *mx_pool_address(mx_block block) { return find(block)->bytes; }
