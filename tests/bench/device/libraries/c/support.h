// Makes all of the heap free again.
void free_all(void);
