"""What fills the screen: each module draws one view, or one part of one, into a canvas."""
