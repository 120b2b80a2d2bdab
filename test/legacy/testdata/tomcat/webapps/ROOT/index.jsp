<!doctype html>
<% if (session.getAttribute("user") == null) { %>
<form method="post" action="<%= response.encodeURL("login.jsp") %>">Who are you? <input name="user"> <button>Sign in</button></form>
<% } else { %>
<p>Signed in as <%= session.getAttribute("user") %>.
<a id="gallery" href="gallery.jsp">Gallery</a> <a id="logout" href="<%= response.encodeURL("/logout.jsp") %>">Sign out</a>
<% } %>
