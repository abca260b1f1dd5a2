/* A plugin with a lock of its own. */
#include <pthread.h>

static pthread_mutex_t plugin_lock = PTHREAD_MUTEX_INITIALIZER;

void plugin_call(void (*meanwhile)(void));
void plugin_call(void (*meanwhile)(void)) {
    pthread_mutex_lock(&plugin_lock); /* the plugin locks */
    if (meanwhile) meanwhile();
    pthread_mutex_unlock(&plugin_lock);
}
