<!doctype html><%= session.getAttribute("user") %>
