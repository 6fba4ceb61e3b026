/*
 * Fault injection points: code locations at which a crash leaves shared state partially updated. A test built
 * with -DSHM_FAULTS sets the hook, and kills or stops the process at the Nth point. In other builds they
 * compile to nothing.
 */
#ifndef SHM_OS_FAULT_H
#define SHM_OS_FAULT_H

#ifdef SHM_FAULTS
__attribute__((weak)) void (*shm_fault_hook)(const char *file, int line);
#define SHM_FAULT_POINT() (shm_fault_hook ? shm_fault_hook(__FILE__, __LINE__) : (void)0)
#else
#define SHM_FAULT_POINT() ((void)0)
#endif

#endif
