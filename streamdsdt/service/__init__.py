"""The asyncio service: live sources, their backlog, and the state folder.

It may import `outputs` and what that may, but no driver and no command.
"""
