/**
 * The client: a state machine that signs, sends and retries requests, and the typed API over it.
 */
@NullMarked
package io.serverlessbft.core.client;

import org.jspecify.annotations.NullMarked;
