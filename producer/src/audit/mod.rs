//! What a bundle does, for someone who has only the bundle.
