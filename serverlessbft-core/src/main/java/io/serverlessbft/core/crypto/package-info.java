/**
 * Digests, signatures and MACs: Bouncy Castle for Ed25519, X25519 and HKDF, and the JDK for SHA-256
 * and HMAC, since each is much the faster at its part. Corretto's native provider takes over
 * Ed25519 where it loads.
 */
@NullMarked
package io.serverlessbft.core.crypto;

import org.jspecify.annotations.NullMarked;
