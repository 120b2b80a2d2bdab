<!doctype html>
<a id="home" href="index.jsp">Home</a>
<% for (int i = 0; i < 12; i++) { %><iframe src="part.jsp?n=<%= i %>"></iframe><% } %>
