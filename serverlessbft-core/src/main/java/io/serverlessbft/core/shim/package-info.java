/**
 * An edge node: all that surrounds the consensus protocol. It batches and plans requests, journals,
 * times the primary, catches up and spawns executors.
 */
@NullMarked
package io.serverlessbft.core.shim;

import org.jspecify.annotations.NullMarked;
