/**
 * Byzantine behaviour for the simulator and the in-memory cluster: wrappers that hold an honest
 * role's key and tamper with what it says. They have no clock, thread or randomness of their own.
 */
@NullMarked
package io.serverlessbft.inmem.faults;

import org.jspecify.annotations.NullMarked;
