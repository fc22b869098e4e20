/**
 * Checks strict serializability from what clients saw, with a plain model that shares nothing with
 * the verifier.
 */
@NullMarked
package io.serverlessbft.inmem.history;

import org.jspecify.annotations.NullMarked;
