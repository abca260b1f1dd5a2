/* For a stand-in that may give any of several answers. */
#ifndef MX_TESTS_VERIFY_MODEL_CHOICE_H
#define MX_TESTS_VERIFY_MODEL_CHOICE_H

#ifdef __cplusplus
extern "C" {
#endif

/* A number below `count`. In a scenario that has accidents the search tries each. That multiplies
 * the schedules, so elsewhere the thread's own number decides. */
int model_choose(int count);

#ifdef __cplusplus
}
#endif

#endif
