/* The MPS2 board with the AN385 image: 4 MB at 0, used as flash, and 4 MB of RAM. */
MEMORY
{
  FLASH : ORIGIN = 0x00000000, LENGTH = 64K
  /* Nothing is linked here, so a table can be replaced without rebuilding the program. */
  TABLE : ORIGIN = 0x00010000, LENGTH = 4M - 64K
  /* The stack is below the data, so that an overflow leaves RAM and overwrites nothing. */
  STACK : ORIGIN = 0x20000000, LENGTH = 13K
  RAM   : ORIGIN = 0x20000000 + 13K, LENGTH = 4M - 13K
}

_stack_end = ORIGIN(STACK);
_stack_start = ORIGIN(STACK) + LENGTH(STACK);
_table_start = ORIGIN(TABLE);
_table_end = ORIGIN(TABLE) + LENGTH(TABLE);
_spare_end = ORIGIN(RAM) + LENGTH(RAM);
