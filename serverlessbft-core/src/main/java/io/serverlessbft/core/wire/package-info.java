/**
 * Every message and every signed value, as plain data with one encoding. Nothing here checks a
 * signature.
 */
@NullMarked
package io.serverlessbft.core.wire;

import org.jspecify.annotations.NullMarked;
