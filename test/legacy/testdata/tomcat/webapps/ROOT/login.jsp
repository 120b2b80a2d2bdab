<%
request.changeSessionId();
session.setAttribute("user", request.getParameter("user").replaceAll("\\W", ""));
response.sendRedirect(response.encodeRedirectURL("index.jsp"));
%>
