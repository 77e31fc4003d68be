"""TLS that verifies the chain and the host name, on every Python."""

import ssl

import truststore


def verifying_context(ca_file: str | None = None) -> ssl.SSLContext:
    """Trusts the authority in `ca_file` alone, or else the system's, which Python does not know on macOS."""
    if ca_file is None:
        return truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context = ssl.create_default_context(cafile=ca_file)
    # From Python 3.13 this flag demands extensions that Mosquitto's recipe leaves out of a lab's certificates.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def why_unverified(error: ssl.SSLCertVerificationError) -> str:
    return str(getattr(error, "verify_message", error)).rstrip(".")
