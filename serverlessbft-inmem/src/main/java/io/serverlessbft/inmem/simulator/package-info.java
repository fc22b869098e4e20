/**
 * Drives the production machines on one thread in virtual time, with every choice drawn from one
 * seed, and checks the guarantees.
 */
@NullMarked
package io.serverlessbft.inmem.simulator;

import org.jspecify.annotations.NullMarked;
