//! The REST client against scripted replies.

mod changes;
mod listings;
mod requests;
