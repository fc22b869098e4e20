/**
 * The adapters that need nothing but the JDK: a journal in a file, and an HTTPS link to the
 * verifier.
 */
@NullMarked
package io.serverlessbft.core.io;

import org.jspecify.annotations.NullMarked;
