/**
 * The adapters that need nothing but the JDK: a journal in a file, an HTTPS link to the verifier,
 * and a spawner that routes to others.
 */
@NullMarked
package io.serverlessbft.core.io;

import org.jspecify.annotations.NullMarked;
