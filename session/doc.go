// Package session holds every rule of a session's life: how it is found,
// changed, rotated, limited and ended, and which events that gives. It knows
// nothing of HTTP.
//
// A [Manager] owns the sessions of one app. Each request is a [Visit]: it is
// begun with the client's [Credentials], commits at most one [Change], and is ended.
// Records and undelivered events live in a [Store].
package session
