/* Two customers want the last item in a shop. Every access to the stock is locked, so no race
 * detector objects, and the program nearly always passes. It has a bug all the same: see what
 * `mxshim shake` makes of it. */
#include "example.h"

static pthread_mutex_t stock_lock = PTHREAD_MUTEX_INITIALIZER;
static long stock = 1, sold;

static void *buy(void *name) {
    pthread_setname_np(pthread_self(), name);
    pthread_mutex_lock(&stock_lock);
    long left = stock;
    pthread_mutex_unlock(&stock_lock);
    if (left == 0) return NULL;

    pthread_mutex_lock(&stock_lock);
    stock--;
    sold++;
    pthread_mutex_unlock(&stock_lock);
    return NULL;
}

int main(void) {
    pthread_t first = start_thread(buy, "alice"), second = start_thread(buy, "bob");
    pthread_join(first, NULL);
    pthread_join(second, NULL);
    return verdict("items sold", sold, 1);
}
