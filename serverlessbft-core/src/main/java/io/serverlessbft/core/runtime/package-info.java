/** Drives the machines of nodes, clients and the verifier with real threads and clocks. */
@NullMarked
package io.serverlessbft.core.runtime;

import org.jspecify.annotations.NullMarked;
